//! Does on purpose each harm that the campaign looks for, to show that it would be found.

use std::io::Write;
use std::net::TcpStream;
use std::os::unix::fs::FileExt;

use rusqlite::Connection;
use serde_json::json;

use super::client::Client;
use super::footprint::Footprint;
use super::stage::Stage;
use super::{audit, load};
use crate::api::NONE;
use crate::harness::{assert_contains, eventually};

#[test]
#[ignore = "needs root; CI runs it"]
fn the_audit_finds_every_kind_of_harm() {
    let stage = Stage::new(2, 1);
    let (client, [victim, other]) = (Client::new(&stage), [0, 1].map(|at| &stage.tenants[at]));
    (0..60).for_each(|_| load::take_turn(&client, victim));
    assert_eq!(audit::of_server(&stage), [""; 0]);

    let path = stage.site.path(format!("data/tenants/{}/library.db", victim.name));
    let db = Connection::open(&path).unwrap();
    db.execute_batch(
        "BEGIN IMMEDIATE;
         DELETE FROM plugin_store;
         DELETE FROM events WHERE type = 'MediaTagged';
         INSERT INTO events (type, payload) VALUES ('skipped', '{}');
         UPDATE subscriptions SET cursor = last_insert_rowid();
         UPDATE items SET has_thumbnail = FALSE;
         UPDATE tallies SET items = items + 1;
         COMMIT",
    )
    .unwrap();
    drop(db);
    client.call(victim, "POST /collections", &json!({"name": other.name})).unwrap();
    client.call(victim, "GET /media/unknown", NONE);
    let findings = audit::of_server(&stage).join("\n");
    for harm in [
        "a write is lost",
        "was not stored",
        "was not delivered",
        "was not read properly",
        "the statistics count",
        "saw another tenant's data",
        "got 404",
    ] {
        assert_contains(&findings, harm);
    }

    stage.stop();
    assert_eq!(audit::of_files(&stage.site), [""; 0]);
    std::fs::File::options().write(true).open(&path).unwrap().write_all_at(&[0xff; 4096], 4096).unwrap();
    assert_contains(&audit::of_files(&stage.site).concat(), "library.db is damaged");
}

#[test]
#[ignore = "needs root; CI runs it"]
fn the_footprint_shows_every_kind_of_leak() {
    let stage = Stage::new(2, 1);
    let (before, server, token) = (Footprint::at_rest(&stage), stage.server.read(), &stage.tenants[0].token);
    // The host holds each of these requests, with its socket, for as long as the last byte is missing.
    let head = format!(
        "POST /api/v1/collections HTTP/1.1\r\nauthorization: Bearer {token}\r\ncontent-length: 1000001"
    );
    let (request, mut sockets) =
        ([format!("{head}\r\nhost: x\r\n\r\n").into(), vec![b' '; 1_000_000]].concat(), Vec::new());
    eventually("all three show", || {
        sockets.push(TcpStream::connect(&server.address).unwrap());
        sockets.last().unwrap().write_all(&request).unwrap();
        server.ok(token, "GET /plugin-status/witness", NONE);
        let leaks = Footprint::now(&stage).leaks_since(&before).concat();
        ["processes are left", "descriptors of `socket", "memory grew"]
            .iter()
            .all(|it| leaks.contains(it))
            .then_some(())
    });
}
