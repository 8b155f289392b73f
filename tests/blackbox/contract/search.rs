//! Search backends beside the built-in search.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::json;

use super::{NONE, site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::stand_in::Gate;
use crate::harness::{Guest, Site, strings};

fn backend(puppeteer: &Puppeteer, more: &str) -> Site {
    let site = site_with(more, &[("probe", &puppeteer.0)]);
    let guest = Guest::new("probe").kind("search_backend").replying("get_stats", "{}");
    site.install(
        &puppeteer.control(guest, &["search", "index_item", "remove_item"]).with("[config]\nsize = 1"),
    );
    site.write("media/b.txt", "beta");
    site.write("media/c.md", "gamma");
    site
}

#[test]
fn a_backends_hits_are_merged_filtered_and_paged() {
    let hits = Arc::new(Mutex::new(vec![json!({"id": "unknown", "score": 0.9})]));
    let puppeteer = Puppeteer::new(move |function, item| {
        if function == "index_item" {
            let score = if item["file_name"] == "c.md" { 0.5 } else { 0.25 };
            hits.lock().push(json!({"id": item["id"], "score": score}));
        }
        script().reply(&json!({"results": *hits.lock()}))
    });
    let site = backend(&puppeteer, "");
    let server = start(&site);
    server.await_deliveries("probe");
    let find = |query: &str| strings(&server.items(&format!("/search?q={query}")), "file_name");
    assert_eq!(find("alpha"), ["a.txt", "c.md", "b.txt"]);
    assert_eq!(find("alpha&limit=1&offset=1"), ["c.md"]);
    assert_eq!(find("alpha&media_type=text"), ["a.txt", "b.txt"]);
    let first = server.get("/search?q=alpha&limit=2");
    assert_eq!(first["total_count"], 3);
    assert_eq!(find(&format!("alpha&limit=2&cursor={}", text(&first["next_cursor"]))), ["b.txt"]);
    server.edit("b.txt", &json!({"tags": ["kept"]}));
    assert_eq!(find("alpha+tag:kept"), ["b.txt"]);
    assert_eq!(puppeteer.calls("search").pop().unwrap()["query"], "alpha");
    let id = server.item("c.md")["id"].clone();
    server.ok(&server.admin, &format!("DELETE /media/{}", text(&id)), NONE);
    assert_eq!(puppeteer.await_calls("remove_item", 1)[0]["id"], id);
}

#[test]
fn a_failing_or_hung_backend_leaves_the_built_in_hits() {
    let puppeteer = Puppeteer::new(|_, request| match request["query"].as_str() {
        Some("alpha") => script().trap(),
        Some("beta") => script().hang(),
        _ => script().reply(&json!({"results": "none"})),
    });
    let site = backend(&puppeteer, "timeouts.search_secs = 1");
    let server = start(&site);
    for (query, name) in [("alpha", "a.txt"), ("gamma", "c.md"), ("beta", "b.txt")] {
        assert_eq!(strings(&server.items(&format!("/search?q={query}")), "file_name"), [name]);
    }
}

#[test]
fn a_new_build_gets_every_item_even_if_the_old_one_was_still_indexing() {
    let changed = Gate::default();
    let gate = changed.clone();
    let puppeteer = Puppeteer::new(move |_, _| {
        gate.pass();
        script()
    });
    let site = backend(&puppeteer, "settings.probe.enabled = false");
    let server = start(&site);
    server.post("/plugins/probe/enable");
    puppeteer.await_calls("index_item", 1);
    server.set_config("probe", &json!({"size": 2}));
    changed.set(true);
    server.await_deliveries("probe");
    let indexed = BTreeSet::from_iter(strings(&puppeteer.calls("index_item")[1..], "file_name"));
    assert_eq!(Vec::from_iter(indexed), ["a.txt", "b.txt", "c.md"]);
}
