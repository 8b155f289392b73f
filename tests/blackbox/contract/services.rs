//! The key-value store, the library and the time, through `host_call`.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{NONE, site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::{Guest, assert_contains, assert_has, fixture};

#[test]
fn the_store_is_private_bounded_and_survives_a_kill() {
    let site = site_with("security.max_store_mb = 1", &[]);
    site.install(&Guest::new("probe").obeying());
    site.install(&Guest::new("neighbour").obeying());
    let server = start(&site);
    let owner = server.other_tenant(&site, &["probe"]);
    let batch = json!({"set": {"a": 0, "b/1": [1], "b/2": 2, "b/3": 3, "b/4": 4, "c": 5}});
    server
        .perform("probe", &script().call("kv.batch", &batch).call("kv.delete", &json!({"key": "b/2"})))
        .json();
    drop(server);

    let server = start(&site);
    let call = |service, request: Value| server.perform("probe", &script().call(service, &request));
    let page = |after| call("kv.list", json!({"prefix": "b/", "limit": 2, "after": after})).json();
    assert_eq!(page(None), json!({"entries": {"b/1": [1], "b/3": 3}, "has_more": true}));
    assert_eq!(page(Some("b/3")), json!({"entries": {"b/4": 4}, "has_more": false}));
    for (token, request) in [(&owner, "POST probe"), (&server.admin, "POST neighbour")] {
        let all = server.perform_as(token, request, &script().call("kv.list", &json!({})));
        assert_eq!(all[0].json()["entries"], json!({}));
    }
    let fill = |key: u32| call("kv.set", json!({"key": key.to_string(), "value": "x".repeat(40_000)}));
    assert_eq!((0..30).find(|key| fill(*key).0 < 0), Some(26));
    fill(26).assert_refused(-1, "quota of 1 MB");
    assert_contains(&server.log_of("probe"), "max_store_mb");
    call("kv.delete", json!({"key": "0"})).json();
    fill(26).json();

    call("kv.set", json!({"key": "", "value": 1})).assert_refused(-1, "1 to 1024 bytes");
    call("kv.get", json!({})).assert_refused(-1, "missing field `key`");
    call("kv.got", json!({})).assert_refused(-1, "did you mean `kv.get`");
    assert!(call("time.now", json!({})).json()["unix_millis"].as_i64() > Some(1_700_000_000_000));
    assert_eq!(call("task.cancelled", json!({})).json(), json!({"cancelled": false}));
}

#[test]
fn the_library_is_read_and_edited_as_far_as_plugin_and_caller_both_may() {
    let site = site_with("", &[]);
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    for level in ["none", "read", "write"] {
        site.install(&Guest::new(level).obeying().with(&format!("[capabilities]\nlibrary = '{level}'")));
    }
    let server = start(&site);
    let (id, photo) = (server.item("a.txt")["id"].clone(), server.item("photo.jpg")["id"].clone());
    let all = script()
        .call("library.search", &json!({"query": "alpha"}))
        .call("library.get", &json!({"id": id}))
        .call("library.thumbnail", &json!({"id": photo}))
        .call("library.edit", &json!({"id": id, "set": {"title": "Edited"}}));
    let (admin, viewer) = (&server.admin, &server.token_for("default", "viewer"));
    let owner = &server.other_tenant(&site, &["write"]);
    for (token, request, expected) in [
        (admin, "POST none", [-2; 4]),
        (admin, "POST read", [0, 0, 0, -2]),
        (admin, "GET write", [0, 0, 0, -2]),
        (viewer, "POST write", [0, 0, 0, -2]),
        (owner, "POST write", [0, -1, -1, -1]),
    ] {
        let codes: Vec<_> = server.perform_as(token, request, &all).iter().map(|it| it.0.min(0)).collect();
        assert_eq!(codes, expected, "{request}");
    }
    assert_eq!(server.item("a.txt")["title"], *NONE);

    server.edit("a.txt", &json!({"title": "Typed"}));
    let got = server.perform_as(&server.token_for("default", "editor"), "POST write", &all);
    assert_eq!([&got[0].json()["items"][0]["id"], &got[1].json()["text"]], [&id, &json!("alpha")]);
    let thumbnail = server.send(admin, "GET", &format!("/media/{}/thumbnail", text(&photo)), &[], &[]);
    assert_eq!(got[2].json()["base64"], BASE64_STANDARD.encode(thumbnail.body()));
    let item = server.item("a.txt");
    assert_eq!([&item["title"], &item["sources"]["title"]], ["Edited", "user"]);
    let wrong = script().call("library.edit", &json!({"id": id, "set": {"path": "/x"}}));
    server.perform("write", &wrong).assert_refused(-1, "cannot be set");
}

#[test]
fn a_plugins_own_edit_leaves_what_a_user_typed() {
    let puppeteer = Puppeteer::new(|_, event| {
        let set = json!({"title": "Guessed", "artist": "Guessed", "extra": {"mood": "calm"}});
        let edit =
            json!({"id": event["payload"]["id"], "set": set, "add_tags": ["auto"], "remove_tags": ["mine"]});
        script().call("library.edit", &edit)
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    let guest = Guest::new("probe").kind("event_handler").replying("interested_events", r#"["MediaTagged"]"#);
    site.install(&puppeteer.control(guest, &["handle_event"]).with("library = 'write'"));
    let server = start(&site);
    server.edit("a.txt", &json!({"title": "Typed", "tags": ["mine"]}));
    assert_eq!(puppeteer.await_calls("handle_event", 2)[1]["source"], "probe");
    let item = server.item("a.txt");
    assert_has(&item, &json!({"title": "Typed", "artist": "Guessed", "tags": ["auto", "mine"]}));
    assert_has(
        &item["sources"],
        &json!({"title": "user", "artist": "probe", "extra.mood": "probe", "tags.auto": "probe"}),
    );
}
