//! Events on their way to handlers.

use serde_json::{Value, json};

use super::{NONE, site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::stand_in::Gate;
use crate::harness::{Guest, Site, assert_contains, eventually, strings};

/// Each of these plugins handles these types as the puppeteer says.
fn handlers(puppeteer: &Puppeteer, names: &[&str], types: &Value) -> Site {
    let site = site_with("", &names.iter().map(|name| (*name, &puppeteer.0)).collect::<Vec<_>>());
    for name in names {
        let guest = Guest::new(name).kind("event_handler").replying("interested_events", &types.to_string());
        site.install(&puppeteer.control(guest.obeying(), &["handle_event"]).with("library = 'write'"));
    }
    site
}

#[test]
fn a_scan_without_a_server_delivers_its_events_in_order_before_it_returns() {
    let puppeteer = Puppeteer::new(|_, _| script());
    let site = handlers(&puppeteer, &["probe"], &json!(["ScanStarted", "MediaImported", "ScanCompleted"]));
    site.scan();
    site.scan();
    let types = strings(&puppeteer.calls("handle_event"), "event_type");
    assert_eq!(types, ["ScanStarted", "MediaImported", "ScanCompleted", "ScanStarted", "ScanCompleted"]);
}

#[test]
fn a_hung_handler_stalls_no_request_and_a_kill_loses_no_event() {
    let restarted = Gate::default();
    let gate = restarted.clone();
    let puppeteer = Puppeteer::new(move |_, _| if gate.is_open() { script() } else { script().hang() });
    let site = handlers(&puppeteer, &["probe"], &json!(["MediaTagged"]));
    let server = start(&site);
    server.edit("a.txt", &json!({"tags": ["0"]}));
    puppeteer.await_calls("handle_event", 1);
    (1..5).for_each(|tag| server.edit("a.txt", &json!({"tags": [tag.to_string()]})));
    assert_eq!(server.scan(&server.admin)["state"], "done");
    drop(server);
    restarted.set(true);
    let server = start(&site);
    server.await_deliveries("probe");
    let tags: Vec<_> =
        puppeteer.calls("handle_event").iter().map(|it| it["payload"]["tags"][0].clone()).collect();
    assert_eq!(tags, ["0", "0", "1", "2", "3", "4"]);
}

#[test]
fn an_event_that_fails_three_times_is_set_aside_and_can_be_retried() {
    let mended = Gate::default();
    let gate = mended.clone();
    let puppeteer = Puppeteer::new(move |_, event| match text(&event["event_type"]) {
        "bad" if !gate.is_open() => script().reply(&json!({"error": "not today", "retry_after_secs": 0})),
        "late" if !gate.is_open() => script().reply(&json!({"error": "busy", "retry_after_secs": 600})),
        _ => script(),
    });
    let site = handlers(&puppeteer, &["probe"], &json!(["bad", "good", "late"]));
    let server = start(&site);
    server.perform("probe", &script().emit("bad", "").emit("good", ""));
    assert_eq!(server.await_deliveries("probe")["set_aside_events"], 1);
    assert_eq!(site.array(&["plugin", "set-aside", "probe"])[0]["error"], "not today");
    assert_contains(&server.log_of("probe"), "(bad) is set aside");

    server.perform("probe", &script().emit("late", ""));
    puppeteer.await_calls("handle_event", 5);
    mended.set(true);
    // A reload ends the wait that the old build asked for.
    server.post("/plugins/probe/reload");
    server.await_deliveries("probe");
    server.post("/plugin-set-aside/probe/retry");
    server.await_value("/plugin-set-aside/probe", |page| page["total_count"] == 0);
    let types = strings(&puppeteer.calls("handle_event"), "event_type");
    assert_eq!(types, ["bad", "bad", "bad", "good", "late", "late", "bad"]);

    mended.set(false);
    server.perform("probe", &script().emit("bad", ""));
    assert_eq!(server.await_deliveries("probe")["set_aside_events"], 1);
    site.run(&["plugin", "set-aside", "probe", "--discard"], 0);
    assert_eq!(server.await_deliveries("probe")["set_aside_events"], 0);
    assert_eq!(puppeteer.calls("handle_event").len(), types.len() + 3);
}

#[test]
fn own_events_stay_in_their_tenant_and_forgeries_and_floods_are_stopped() {
    let puppeteer = Puppeteer::new(|_, _| script());
    let site = handlers(&puppeteer, &["probe"], &json!(["own"]));
    let server = start(&site);
    let owner = server.other_tenant(&site, &["probe"]);
    let emit = |event_type, payload| server.perform("probe", &script().emit(event_type, payload));
    emit("MediaDeleted", "{}").assert_refused(-2, "a system event");
    emit("two words", "{}").assert_refused(-1, "letters");
    emit("own", "{").assert_refused(-1, "not JSON");
    server.perform_as(&owner, "POST probe", &script().emit("own", r#"{"in": "other"}"#));
    puppeteer.await_calls("handle_event", 1);
    assert_eq!(emit("own", r#"{"in": "default"}"#).0, 0);
    let flood =
        server.perform_as(&server.admin, "POST probe", &(0..150).fold(script(), |all, _| all.emit("x", "")));
    assert_eq!(flood.iter().filter(|it| it.0 == 0).count(), 100);
    assert_contains(&server.log_of("probe"), "may emit events only 100 times");
    server.await_deliveries("probe");
    let got: Vec<_> =
        puppeteer.calls("handle_event").iter().map(|it| json!([it["source"], it["payload"]["in"]])).collect();
    assert_eq!(json!(got), json!([["probe", "other"], ["probe", "default"]]));
    assert!(!server.ok(&owner, "GET /events", NONE).to_string().contains("default"));
}

#[test]
fn plugins_that_answer_each_other_are_stopped_and_named() {
    let puppeteer = Puppeteer::new(|_, event| match text(&event["event_type"]) {
        "MediaUpdated" if event["source"].is_string() => {
            let genre = format!("{} {}", event["id"], fastrand::u64(..));
            script().call("library.edit", &json!({"id": event["payload"]["id"], "set": {"genre": genre}}))
        }
        "ping" => script().emit("ping", ""),
        "fan" => (0..90).fold(script(), |all, _| all.emit("unheard", "")).emit("fan", ""),
        _ => script(),
    });
    let site = handlers(&puppeteer, &["one", "two"], &json!(["MediaUpdated", "ping", "fan"]));
    let server = start(&site);
    let edit = json!({"id": server.item("a.txt")["id"], "set": {"title": "first"}});
    let count = || server.get("/events")["total_count"].as_u64().unwrap();
    // Each event of the first two kinds has two answers, for eight rounds.
    for (first, most) in [
        (script().call("library.edit", &edit), 511),
        (script().emit("ping", ""), 511),
        (script().emit("fan", ""), 1001),
    ] {
        let before = count();
        server.perform("one", &first);
        let after = eventually("the chain ends", || {
            let seen = count();
            for plugin in ["one", "two"] {
                server.await_deliveries(plugin);
            }
            (count() == seen).then_some(seen)
        });
        assert!((100..=most).contains(&(after - before)), "{before} to {after}");
    }
    assert_contains(&(server.log_of("one") + &server.log_of("two")), "do plugins answer each other?");
}
