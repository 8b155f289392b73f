//! Large JSON from plugins: it arrives whole, in pages, and within quotas.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::stand_in::Gate;
use crate::harness::{Guest, assert_contains};

fn tiny_objects(bytes: usize) -> Value {
    vec![json!({"": 0}); bytes / 7].into()
}

#[test]
fn very_large_items_come_whole_in_full_pages_and_all_have_their_tile() {
    let extra = json!({"wide": tiny_objects(250_000)});
    let reply = script().reply(&json!({"extra": extra}));
    let puppeteer = Puppeteer::new(move |_, _| reply.clone());
    let site = site_with("", &[("wide", &puppeteer.0)]);
    site.install(&puppeteer.control(Guest::extractor("wide", ""), &["extract_metadata"]));
    (1..30).for_each(|number| site.write(format!("media/{number}.txt"), number.to_string()));
    let server = start(&site);
    let mut seen = BTreeSet::new();
    let first = server.get("/media?limit=25");
    let rest = server.get(&format!("/media?cursor={}", text(&first["next_cursor"])));
    assert_eq!([&first, &rest].map(|page| page["items"].as_array().unwrap().len()), [25, 5]);
    assert!(rest["next_cursor"].is_null() && first["total_count"] == 30);
    for item in [&first, &rest].into_iter().flat_map(|page| page["items"].as_array().unwrap()) {
        assert!(item["extra"]["wide"] == extra["wide"] && seen.insert(text(&item["id"]).to_owned()));
    }
    assert_eq!(server.items("/media?offset=2").len(), 28);
    assert_eq!(seen.len(), 30);
    let visitor = server.visitor_as(&server.admin);
    assert_eq!(visitor.page("/library").matches("class=\"tile\"").count(), 30);
    assert_contains(&visitor.page(&format!("/media/{}", seen.first().unwrap())), "Wide");
}

#[test]
fn a_routes_body_and_a_stored_value_may_be_any_json() {
    let wide = tiny_objects(400_000);
    let reply = script().reply(&json!({"unknown": wide, "body": wide}));
    let puppeteer = Puppeteer::new(move |_, _| reply.clone());
    let site = site_with("", &[("relay", &puppeteer.0)]);
    site.install(&puppeteer.control(Guest::new("relay").kind("http_handler"), &["handle_request"]));
    site.install(&Guest::new("probe").obeying());
    let server = start(&site);
    assert!(server.get("/plugins/relay/x") == wide);
    // No more fits a script.
    let wide = tiny_objects(40_000);
    server.perform("probe", &script().call("kv.set", &json!({"key": "k", "value": wide}))).json();
    assert!(server.perform("probe", &script().call("kv.get", &json!({"key": "k"}))).json()["value"] == wide);
}

#[test]
fn past_its_quota_a_plugins_oldest_events_give_way_unless_a_handler_has_yet_to_get_them() {
    let gate = Gate::default();
    let held = gate.clone();
    let puppeteer = Puppeteer::new(move |_, _| {
        held.pass();
        script().reply(&json!({}))
    });
    let site = site_with("security.max_events_mb = 1", &[("handler", &puppeteer.0)]);
    let handler = Guest::new("handler").kind("event_handler").replying("interested_events", r#"["first"]"#);
    site.install(&puppeteer.control(handler, &["handle_event"]));
    site.install(&Guest::new("probe").obeying());
    let server = start(&site);
    let payload = json!({"text": "x".repeat(16_000)}).to_string();
    let emit_twenty = || {
        let outcomes: Vec<_> =
            (0..20).map(|_| server.perform("probe", &script().emit("bulk", &payload))).collect();
        outcomes.into_iter().next_back().unwrap()
    };
    let stored = |kind: &str| {
        server.items("/events?limit=1000").iter().filter(|event| event["event_type"] == kind).count()
    };

    server.perform("probe", &script().emit("first", "{}"));
    for _ in 0..3 {
        assert_eq!(emit_twenty().0, 0);
    }
    emit_twenty().assert_refused(-1, "plugins.security.max_events_mb");
    assert_eq!([stored("first"), stored("bulk")], [1, 66]);

    gate.set(true);
    for _ in 0..5 {
        server.await_deliveries("handler");
        assert_eq!(emit_twenty().0, 0);
    }
    assert!(stored("first") == 0 && (50..=66).contains(&stored("bulk")));
    assert_eq!(stored("MediaImported"), 1);
}
