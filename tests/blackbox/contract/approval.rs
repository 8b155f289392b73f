//! What a tenant agrees to: settings, and what an update asks for.

use serde_json::json;

use super::{NONE, run_with_input, saying, site_with, start, stop};
use crate::harness::script::script;
use crate::harness::{Guest, assert_contains, assert_has};

#[test]
fn settings_are_checked_and_refused_if_the_plugin_would_not_start_with_them() {
    let site = site_with("", &[]);
    let one_digit = "(i32.sub (call $get_config «size») (i32.const 1))";
    let guest = Guest::new("probe").obeying().lifecycle("initialize", one_digit);
    site.install(&guest.with("[config]\nsize = { type = 'integer', default = 1, max = 50 }"));
    let server = start(&site);
    let owner = server.other_tenant(&site, &["probe"]);
    server.set_config("probe", &json!({"size": 2}));
    for (config, why) in [
        (json!({"size": "3"}), "type integer"),
        (json!({"size": 51}), "at most 50"),
        (json!({"sise": 3}), "did you mean `size`"),
        (json!({"size": 10}), "left as they were"),
    ] {
        server.assert_refuses(
            &server.admin,
            "PUT /plugins/probe/config",
            &json!({"config": config}),
            400,
            why,
        );
    }
    let value = |token| server.perform_as(token, "POST probe", &script().setting("size"))[0].json();
    assert_eq!([value(&server.admin), value(&owner)], [2, 1]);
    assert_eq!(server.set_config("probe", &json!({"size": null}))["config"]["size"], 1);
}

#[test]
fn the_operators_secret_is_withheld_once_a_tenant_changes_an_address() {
    let site = site_with("settings.probe.config = { url = 'ours', key = 'hunter2' }", &[]);
    let config = "[config]\nsize = 1\nurl = { type = 'string' }\nkey = { type = 'string', secret = true }";
    site.install(&Guest::new("probe").obeying().with("[capabilities]\nnetwork = true").with(config));
    let server = start(&site);
    let key = || server.perform("probe", &script().setting("key")).1;
    let shown = server.set_config("probe", &json!({"size": 2}));
    assert_has(&shown, &json!({"config": {"size": 2, "url": "ours"}, "secrets": ["key"]}));
    assert_eq!(key(), r#""hunter2""#);
    let change = json!({"config": {"url": "theirs"}});
    server.assert_refuses(&server.admin, "PUT /plugins/probe/config", &change, 400, "Set `key` too");
    assert_eq!(key(), r#""hunter2""#);
    server.set_config("probe", &json!({"url": "theirs", "key": null}));
    assert_eq!(key(), "");
    let (code, printed) = run_with_input(&site, &["plugin", "config", "probe", "--secret", "key"], "1234\n");
    assert_eq!((code, key()), (0, r#""1234""#.into()));
    assert_contains(&printed, "(secret)");
    assert!(!format!("{}{}", site.log(), server.get("/audit")).contains("hunter2"));
}

#[test]
fn an_update_that_asks_for_more_waits_for_each_tenants_approval() {
    let site = site_with("", &[]);
    site.write_plugin("source", &saying("probe", "modest"));
    let server = start(&site);
    site.json(&["plugin", "install", "source"]);
    let owner = server.other_tenant(&site, &["probe"]);
    site.write_plugin("source", &saying("probe", "greedy").with("[capabilities]\nlibrary = 'write'"));
    let waiting = json!(["read and edit the library"]);
    assert_eq!(site.json(&["plugin", "install", "source"])["awaits_approval"], waiting);
    assert_eq!(server.post("/plugins/probe/reload")["awaits_approval"], waiting);
    assert_eq!(server.word_of(&server.admin, "probe"), "modest");
    server.post("/plugins/probe/enable");
    assert_eq!([&server.admin, &owner].map(|token| server.word_of(token, "probe")), ["greedy", "modest"]);
    stop(server);

    let server = start(&site);
    assert_eq!(server.word_of(&server.admin, "probe"), "greedy");
    let theirs = server.ok(&owner, "GET /plugins/probe", NONE);
    assert_has(&theirs, &json!({"state": "enabled", "awaits_approval": waiting}));
    assert_eq!(server.word_of(&owner, "probe"), "modest");
    server.ok(&owner, "POST /plugins/probe/enable", NONE);
    assert_eq!(server.word_of(&owner, "probe"), "greedy");
}

#[test]
fn an_update_that_only_the_default_tenant_has_off_leaves_the_others_a_working_version() {
    let site = site_with("", &[]);
    site.write_plugin("source", &saying("probe", "working"));
    let server = start(&site);
    site.json(&["plugin", "install", "source"]);
    let owner = server.other_tenant(&site, &["probe"]);
    server.post("/plugins/probe/disable");
    for word in ["broken", "still broken"] {
        site.write_plugin("source", &saying("probe", word).lifecycle("initialize", "(i32.const 1)"));
        site.json(&["plugin", "install", "source"]);
    }
    stop(server);

    let server = start(&site);
    assert_eq!(server.word_of(&owner, "probe"), "working");
    assert_contains(
        &server.ok(&owner, "GET /plugins/probe", NONE)["update_refused"],
        "initialize returned 1",
    );
    site.json(&["plugin", "uninstall", "probe"]);
    assert!(!site.path("data/plugins/.previous/probe").exists());
}

#[test]
fn an_update_that_would_show_a_secret_is_refused() {
    let site = site_with("", &[]);
    let with_key = |secret| {
        saying("probe", "").with(&format!("[config]\nkey = {{ type = 'string', secret = {secret} }}"))
    };
    site.write_plugin("source", &with_key(true));
    site.json(&["plugin", "install", "source"]);
    site.write_plugin("source", &with_key(false));
    assert_contains(&site.error(&["plugin", "install", "source"]), "`key` is no longer secret");
}
