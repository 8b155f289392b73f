//! Filling a library with values that are each within their limit, and reading back whatever it holds.

use mediacell::{api, web};
use mediacell_store::Role;
use serde_json::{Value, json};

use super::arena::Arena;
use super::cases::CROWD;
use super::client::Request;
use super::puppet::Script;
use super::routes::{Encoding, Target};
use super::services::{expect_done, perform};
use super::shapes::{KIB, MIB, Shape, Text};
use super::tenant::note;

/// A page of so many items would take 400 MB as trees.
const LARGE_ITEMS: usize = 16;
/// The pages of this many items are opened.
const OPENED_ITEMS: usize = 6;

pub fn hoard(arena: &Arena) {
    let Arena { tenant, puppet, .. } = arena;
    arena.way("scanning files with a large extra", || {
        let reply = format!(r#"{{"extra":{}}}"#, Shape::TinyObjects.object(255 * KIB));
        puppet.direct("extract_metadata", &Script::default().answer("extract_metadata", reply));
        let before = tenant.items(&arena.address())?.len();
        for number in 0..LARGE_ITEMS {
            arena.site.write(format!("hostile/large/{number}.txt"), note(number));
        }
        tenant.insist(&arena.address(), "POST /scan/trigger", &Value::Null)?;
        tenant.settle(&arena.address())?;
        let listed = tenant.items(&arena.address())?.len() - before;
        if listed != LARGE_ITEMS {
            arena.complain(format!("{listed} of {LARGE_ITEMS} files are listed"));
        }
        Some(())
    });
    let events = Script::default().then("host_emit_event", "large", Shape::TinyObjects.object(16 * KIB));
    expect_done(arena, "emitting a large event", &events);
    arena.way("emitting large events", || perform(arena, &events.times(60), CROWD).map(drop));
    for number in 0..5 {
        let request = format!(r#"{{"key":"{number}","value":{}}}"#, Shape::TinyObjects.json(MIB - KIB));
        expect_done(arena, "storing a large value", &Script::default().call("kv.set", request));
    }
    arena.way("streams and downloads that nobody reads", || {
        let upload = tenant.ask(
            &arena.address(),
            "POST /media?file_name=large.bin",
            &json!(Text::Letters.plain(8 * MIB)),
            "id",
        )?;
        let lines = ["GET /events/stream?after=0".into(), format!("GET /media/{upload}/content")];
        let open = |line: &String| Request::rest(line).token(&tenant.viewer).open(&arena.address()).ok();
        let sockets: Vec<_> = lines.iter().cycle().take(40).map(open).collect::<Option<_>>()?;
        // Each has begun once its first byte is here.
        sockets.iter().try_for_each(|socket| socket.peek(&mut [0]).ok().map(drop))
    });
}

/// Reads every list and page. Nothing else goes on, so the host has no reason to refuse one.
pub fn read_back(arena: &Arena, when: &str) {
    let Arena { tenant, props, .. } = arena;
    let read = |request: Request| {
        arena.way(&format!("{when}, {}", request.label), || {
            let answer = arena.send(&request.token(&tenant.owner))?;
            if !answer.is_success() && answer.status != 404 {
                arena.complain(format!("it cannot be read: {}", answer.summary()));
            }
            Some(())
        });
    };
    for route in api::routes::ROUTES.iter().filter(|it| it.method == "GET" && it.role < Some(Role::Admin)) {
        let target = Target::new(route, tenant, props);
        read(target.longest_page(Encoding::Query));
        read(target.longest_page(Encoding::Protobuf));
    }
    read(Request::rest("GET /events/stream?after=0"));
    for route in web::routes::ROUTES.iter().filter(|it| it.method == "GET" && it.role < Some(Role::Admin)) {
        read(Request::page(&format!("GET {}?q=words", props.fill(tenant, route.path))));
    }
    let mut items = Vec::new();
    arena.way(&format!("{when}, all items"), || tenant.items(&arena.address()).map(|ids| items = ids));
    for item in items.iter().step_by(items.len() / OPENED_ITEMS + 1) {
        read(Request::page(&format!("GET /media/{item}")));
    }
    for (service, request) in [
        ("kv.list", json!({"limit": 10_000})),
        ("library.search", json!({"limit": 1000})),
        ("library.get", json!({"id": props.item})),
    ] {
        expect_done(
            arena,
            &format!("{when}, {service}"),
            &Script::default().call(service, request.to_string()),
        );
    }
}
