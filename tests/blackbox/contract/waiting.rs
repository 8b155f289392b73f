//! Requests that wait for a plugin, and what changes meanwhile.

use std::thread;

use serde_json::json;

use super::{NONE, site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::stand_in::Gate;
use crate::harness::{Guest, eventually};

/// More than a tenant has threads.
const CLIENTS: usize = 24;

fn drawing(puppeteer: &Puppeteer) -> Guest {
    let guest = Guest::new("slow").kind("thumbnail_generator").replying("supported_types", r#"["*"]"#);
    puppeteer.control(guest, &["generate_thumbnail"])
}

/// Holds every call about an upload, or for a thumbnail, until the gate opens.
fn held_by(gate: &Gate) -> Puppeteer {
    let gate = gate.clone();
    Puppeteer::new(move |function, request| {
        if function == "generate_thumbnail" || text(&request["path"]).contains("uploads") {
            gate.pass();
        }
        script().reply(&json!(if function == "generate_thumbnail" { None } else { Some(json!({})) }))
    })
}

#[test]
fn uploads_and_thumbnails_that_wait_for_a_plugin_leave_the_tenant_its_threads() {
    let gate = Gate::default();
    let puppeteer = held_by(&gate);
    let site = site_with("", &[("slow", &puppeteer.0), ("reader", &puppeteer.0)]);
    site.install(&drawing(&puppeteer));
    site.install(&puppeteer.control(Guest::extractor("reader", ""), &["extract_metadata"]));
    site.run(&["scan", "media", "--no-thumbnails"], 0);
    let server = site.serve(&[]);
    let editor = server.token_for("default", "editor");
    let thumbnail = format!("/media/{}/thumbnail", text(&server.item("a.txt")["id"]));
    thread::scope(|scope| {
        let (server, editor, thumbnail) = (&server, &editor, &thumbnail);
        let upload =
            |number| server.send(editor, "POST", &format!("/media?file_name={number}.txt"), &[], b"x");
        let uploads: Vec<_> = (0..CLIENTS).map(|number| scope.spawn(move || upload(number))).collect();
        let pictures: Vec<_> = (0..CLIENTS)
            .map(|_| scope.spawn(move || server.send(editor, "GET", thumbnail, &[], b"")))
            .collect();
        // A file appears before it is read, so each of these has had its turn on a thread.
        eventually("all uploads wait", || {
            let names =
                std::fs::read_dir(site.path("media/uploads")).ok()?.flatten().map(|it| it.file_name());
            (names.filter(|name| !name.as_encoded_bytes().starts_with(b".")).count() == CLIENTS).then_some(())
        });
        assert_eq!(server.ok(editor, "GET /search?q=alpha", NONE)["total_count"], 1);
        gate.set(true);
        assert!(uploads.into_iter().all(|upload| upload.join().unwrap().status() == 201));
        assert!(pictures.into_iter().all(|picture| picture.join().unwrap().status() == 404));
    });
}

#[test]
fn a_thumbnail_that_ends_after_a_rescan_does_not_bring_withdrawn_values_back() {
    let gate = Gate::default();
    let puppeteer = held_by(&gate);
    let site = site_with("", &[("slow", &puppeteer.0)]);
    site.install(&drawing(&puppeteer));
    site.install(&Guest::constant("titler", r#"{"title": "withdrawn"}"#));
    gate.set(true);
    let server = start(&site);
    gate.set(false);
    site.write("media/b.txt", "beta");
    server.ok(&server.admin, "POST /scan/trigger", &json!({"no_thumbnails": true}));
    server.await_jobs(&server.admin);
    let route = format!("/media/{}", text(&server.item("b.txt")["id"]));
    assert_eq!(server.get(&route)["title"], "withdrawn");
    thread::scope(|scope| {
        let picture =
            scope.spawn(|| server.send(&server.admin, "GET", &format!("{route}/thumbnail"), &[], b""));
        puppeteer.await_calls("generate_thumbnail", 2);
        server.post("/plugins/titler/disable");
        server.await_value(&route, |item| item["title"].is_null());
        // The rescan's own thumbnail must not be the last to be written.
        let jobs = server.items("/jobs");
        server.post(&format!("/jobs/{}/cancel", text(&jobs[0]["id"])));
        server.await_jobs(&server.admin);
        gate.set(true);
        assert_eq!(picture.join().unwrap().status(), 404);
    });
    assert!(server.get(&route)["title"].is_null());
}

#[test]
fn an_item_that_is_edited_while_a_scan_reads_it_gets_both() {
    let gate = Gate::default();
    let held = gate.clone();
    let puppeteer = Puppeteer::new(move |_, request| {
        held.pass();
        script().reply(&json!({"album": request["metadata"]["text"]}))
    });
    let site = site_with("", &[("reader", &puppeteer.0)]);
    site.install(&puppeteer.control(Guest::extractor("reader", ""), &["extract_metadata"]));
    gate.set(true);
    let server = start(&site);
    gate.set(false);
    site.write("media/a.txt", "changed");
    server.post("/scan/trigger");
    puppeteer.await_calls("extract_metadata", 2);
    server.edit("a.txt", &json!({"title": "Typed"}));
    gate.set(true);
    server.await_jobs(&server.admin);
    let item = server.item("a.txt");
    assert_eq!([&item["title"], &item["album"]], ["Typed", "changed"]);
}
