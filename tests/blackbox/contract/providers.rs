//! Metadata providers.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use serde_json::json;

use super::{site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::{Guest, Site, assert_contains, assert_has, fixture, strings};

fn provider(puppeteer: &Puppeteer, more: &str) -> Site {
    let site = site_with(more, &[("probe", &puppeteer.0)]);
    let guest = Guest::new("probe").kind("metadata_provider").replying("supported_types", r#"["text"]"#);
    site.install(&puppeteer.control(guest, &["find_matches", "fetch_metadata"]).with("[config]\nsize = 1"));
    site.write("media/b.txt", "beta");
    site
}

#[test]
fn the_best_match_is_fetched_at_the_providers_rate_and_withdrawn_with_it() {
    let puppeteer = Puppeteer::new(|function, request| match function {
        "find_matches" if request["file_name"] == "a.txt" => {
            script().reply(&json!({"matches": [{"id": "fair", "score": 0.6}, {"id": "best", "score": 0.9}]}))
        }
        "find_matches" => script().reply(&json!({"matches": [{"id": "poor", "score": 0.4}]})),
        _ => script()
            .write(text(&request["output_path"]), &fixture("images/card-palette.png"))
            .reply(&json!({"title": request["id"]})),
    });
    let site = provider(&puppeteer, "lookup_interval_ms = 100");
    let server = start(&site);
    let runs = server.await_value("/tasks/probe/lookup/runs", |runs| runs["items"][0]["state"] == "done");
    assert_has(&runs["items"][0], &json!({"trigger": "scan", "result": {"looked_up": 2, "matched": 1}}));
    assert!(puppeteer.0.requests().is_sorted_by(|a, b| a.time + Duration::from_millis(100) <= b.time));
    server.scan(&server.admin);
    assert_has(&server.item("a.txt"), &json!({"title": "best", "has_thumbnail": true}));
    assert_has(&server.item("b.txt"), &json!({"title": null, "problems": []}));
    assert_eq!(server.await_end(&server.post("/tasks/probe/lookup/run"))["result"]["looked_up"], 0);
    server.post("/plugins/probe/disable");
    server.await_jobs(&server.admin);
    assert_has(&server.item("a.txt"), &json!({"title": null, "has_thumbnail": false}));
}

#[test]
fn an_outage_ends_the_run_and_a_wait_holds_until_the_settings_change() {
    let calls = AtomicU32::new(0);
    let puppeteer = Puppeteer::new(move |_, item| {
        let is_third = calls.fetch_add(1, Ordering::SeqCst) == 2;
        let wait = if item["title"] == "wait" { 3600 } else { u32::from(is_third) };
        script().reply(&json!({"error": "status 503", "kind": "io", "retry_after_secs": wait}))
    });
    let site = provider(&puppeteer, "");
    site.write("media/c.txt", "gamma");
    site.write("media/d.txt", "delta");
    let server = start(&site);
    let runs = server.await_value("/tasks/probe/lookup/runs", |runs| runs["items"][0]["state"] == "failed");
    assert_contains(&runs["items"][0]["error"], "3 items in a row");
    let asked = strings(&puppeteer.calls("find_matches"), "file_name");
    assert_eq!(asked.len(), 9);
    let requests = puppeteer.0.requests();
    assert!(requests[3].time - requests[2].time >= Duration::from_secs(1), "the next item waits too");
    let unasked =
        ["a.txt", "b.txt", "c.txt", "d.txt"].into_iter().find(|name| !asked.contains(&(*name).into()));
    server.edit(unasked.unwrap(), &json!({"title": "wait"}));
    let job = server.post("/tasks/probe/lookup/run");
    puppeteer.await_calls("find_matches", 10);
    assert_eq!(
        puppeteer.calls("find_matches")[9]["title"],
        "wait",
        "the next run starts behind the failures"
    );
    server.set_config("probe", &json!({"size": 2}));
    puppeteer.await_calls("find_matches", 11);
    assert_eq!(server.post(&format!("/jobs/{}/cancel", text(&job["id"])))["state"], "cancelled");
}
