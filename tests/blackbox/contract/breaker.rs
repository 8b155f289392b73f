//! Who can trip a plugin's circuit breaker, and how it closes again.

use serde_json::json;

use super::{NONE, site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::stand_in::Gate;
use crate::harness::{Guest, assert_contains, eventually};

#[test]
fn nothing_that_a_caller_asks_of_a_plugin_trips_it() {
    let puppeteer = Puppeteer::new(|function, request| match (function, request["path"].as_str()) {
        ("extract_metadata", Some(path)) if !path.contains("uploads") => {
            script().reply(&json!({"title": "read"}))
        }
        _ => script().trap(),
    });
    let site = site_with("max_consecutive_failures = 2", &[("probe", &puppeteer.0)]);
    let guest = Guest::extractor("probe", "").kind("http_handler").kind("scheduled_task");
    let guest = guest.replying("list_tasks", r#"[{"id": "sweep"}]"#);
    site.install(&puppeteer.control(guest, &["extract_metadata", "handle_request", "run_task"]));
    let server = start(&site);
    let [viewer, editor] = ["viewer", "editor"].map(|role| server.token_for("default", role));
    for round in 0..3 {
        let body = "secret ".repeat(500);
        assert_eq!(server.send(&viewer, "POST", "/plugins/probe/x", &[], body.as_bytes()).status(), 502);
        let upload = server.send(&editor, "POST", &format!("/media?file_name={round}.txt"), &[], b"bad");
        assert_eq!(upload.status(), 201);
        assert_eq!(
            server.await_end(&server.ok(&editor, "POST /tasks/probe/sweep/run", NONE))["state"],
            "failed"
        );
    }
    let status = server.get("/plugin-status/probe");
    assert_eq!((text(&status["state"]), status["failures"].as_u64()), ("enabled", Some(9)));
    site.write("media/new.txt", "new");
    server.scan(&server.admin);
    assert_eq!(server.item("new.txt")["title"], "read");

    let crashes = server.items("/plugin-crashes/probe");
    let of_route = crashes.iter().find(|crash| crash["function"] == "handle_request").unwrap();
    assert_eq!(text(&of_route["request"]["body"]).len(), 1000);
}

#[test]
fn a_tripped_plugin_is_tried_again_until_it_works_and_then_catches_up() {
    let mended = Gate::default();
    let is_mended = mended.clone();
    let puppeteer = Puppeteer::new(move |_, _| {
        if is_mended.is_open() { script().reply(&json!({"title": "read"})) } else { script().trap() }
    });
    let site = site_with("max_consecutive_failures = 2\nretry_tripped_secs = 1", &[("probe", &puppeteer.0)]);
    site.install(&puppeteer.control(Guest::extractor("probe", ""), &["extract_metadata"]));
    (0..60).for_each(|number| site.write(format!("media/{number}.txt"), number.to_string()));
    let server = start(&site);
    let trips = || server.log_of("probe").matches("circuit breaker tripped; the last failure").count();
    eventually("it trips a second time", || (trips() >= 2).then_some(()));
    assert_contains(&server.log_of("probe"), "trying the plugin again");
    mended.set(true);
    // All but those that it trapped on.
    server.await_value("/media?limit=1000", |page| {
        let items = page["items"].as_array().unwrap();
        let is_settled = |item: &serde_json::Value| item["title"] == "read" || item["problems"] != json!([]);
        items.iter().all(is_settled) && items.iter().any(|item| item["title"] == "read")
    });
    assert_eq!(server.get("/plugins/probe")["state"], "enabled");
}
