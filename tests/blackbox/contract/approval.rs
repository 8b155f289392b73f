//! What a tenant agrees to: settings, and what an update asks for.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use super::{NONE, run_with_input, saying, site_with, start, stop, text};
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

/// Logs a line as it starts, so that a test can tell whether any of its code has run.
fn greedy(word: &str) -> Guest {
    saying("probe", word)
        .lifecycle("initialize", "(call $log (i32.const 1) «greedy has started») (i32.const 0)")
        .with("[capabilities]\nlibrary = 'write'\nnetwork = true")
}

#[test]
fn an_approval_of_one_build_enables_no_other() {
    let site = site_with("", &[]);
    site.write_plugin("source", &saying("probe", "modest"));
    let server = start(&site);
    site.json(&["plugin", "install", "source"]);
    let owner = server.other_tenant(&site, &[]);
    site.write_plugin("source", &saying("probe", "shown").with("[capabilities]\nlibrary = 'write'"));
    let shown = site.json(&["plugin", "install", "source"]);
    assert_contains(&shown["build_permissions"], "edit the library");
    assert_contains(&shown["update_refused"], &format!("enable probe --build {}", text(&shown["build"])));
    site.write_plugin("source", &greedy("greedy"));
    site.json(&["plugin", "install", "source"]);

    let stale = json!({"build": shown["build"]});
    for (token, verb) in [(&server.admin, "enable"), (&owner, "enable"), (&owner, "toggle")] {
        server.assert_refuses(token, &format!("POST /plugins/probe/{verb}"), &stale, 409, "use the network");
    }
    let refusal = site.error(&["plugin", "enable", "probe", "--build", text(&shown["build"])]);
    assert_contains(&refusal, "use the network");
    server.assert_refuses(&owner, "POST /plugins/absent/enable", &stale, 404, "no plugin");
    assert_eq!(server.word_of(&server.admin, "probe"), "modest");
    assert_eq!(server.ok(&owner, "GET /plugins/probe", NONE)["state"], "disabled");
    assert!(!site.log().contains("greedy has started"));

    let current = server.get("/plugins/probe")["build"].clone();
    assert_contains(&site.run(&["plugin", "info", "probe"], 0).0, text(&current));
    server.ok(&owner, "POST /plugins/probe/enable", &json!({"build": current}));
    assert_eq!([&server.admin, &owner].map(|token| server.word_of(token, "probe")), ["modest", "greedy"]);
    assert_contains(&site.log(), "greedy has started");
    assert_eq!(server.get("/audit")["items"][0]["detail"]["build"], current);
}

#[test]
fn the_page_shows_the_new_rights_if_the_files_changed_after_it_was_opened() {
    let site = site_with("", &[]);
    site.install(&saying("probe", "broken").lifecycle("initialize", "(i32.const 1)"));
    let server = start(&site);
    let admin = server.visitor_as(&server.admin);
    let approve = |page: &str| {
        let build = page.split(r#"name="build" value=""#).nth(1).unwrap().split('"').next().unwrap();
        admin.submit("/plugins/probe", &[("action", "enable"), ("build", build)])
    };
    let opened = admin.page("/plugins/probe");
    assert!(!opened.contains("Use the network"));
    site.install(&greedy("greedy"));

    let next = approve(&opened);
    assert_contains(
        next.split("Nothing was approved").nth(1).unwrap(),
        "Use the network to reach any public host",
    );
    assert!(!site.log().contains("greedy has started"));
    assert_contains(&approve(&next), "probe is enabled");
    assert_eq!(server.word_of(&server.admin, "probe"), "greedy");
}

#[test]
fn an_approved_build_that_fails_is_not_replaced_by_an_earlier_one_that_asks_for_more() {
    let site = site_with("", &[]);
    site.write_plugin("source", &greedy("greedy"));
    let server = start(&site);
    site.json(&["plugin", "install", "source"]);
    server.post("/plugins/probe/disable");
    site.write_plugin("source", &saying("probe", "broken").lifecycle("initialize", "(i32.const 1)"));
    let build = site.json(&["plugin", "install", "source"])["build"].clone();
    let owner = server.other_tenant(&site, &[]);
    let enabled = server.ok(&owner, "POST /plugins/probe/enable", &json!({"build": build}));
    assert_has(&enabled, &json!({"state": "rejected", "build": build}));
    server.assert_refuses(&owner, "POST /plugins/probe/reload", NONE, 409, "initialize returned 1");
}

#[test]
fn the_command_lines_question_approves_only_the_build_that_it_showed() {
    let site = site_with("settings.probe.enabled = false", &[]);
    site.install(&saying("probe", "modest"));
    let ask = ["plugin", "enable", "probe", "--ask"];
    let mut command = site.command(&ask);
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut shown = Vec::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_until(b']', &mut shown).unwrap();
    assert_contains(&String::from_utf8(shown).unwrap(), "answer users' requests");
    site.install(&greedy("greedy"));
    child.stdin.take().unwrap().write_all(b"y\n").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_contains(&String::from_utf8(output.stderr).unwrap(), "use the network");

    assert_eq!(run_with_input(&site, &ask, "\n").0, 1);
    assert_eq!(site.plugin("probe")["state"], "disabled");
    assert_eq!(run_with_input(&site, &ask, "yes\n").0, 0);
    assert_eq!(site.plugin("probe")["state"], "enabled");
}

#[test]
fn granted_variables_are_withheld_from_a_tenant_that_changes_an_address() {
    // Any variable will do, and every test's server has this one.
    let site = site_with("security.allowed_environment = ['HOME']\nsettings.probe.config.url = 'ours'", &[]);
    let tables = "[capabilities]\nnetwork = true\nenvironment = ['HOME']\n[config]\nsize = 1\nurl = ''";
    site.install(&Guest::new("probe").obeying().with(tables));
    let server = start(&site);
    let owner = server.other_tenant(&site, &["probe"]);
    let home = site.text_path("home");
    let seen = |token: &str| server.perform_as(token, "POST probe", &script().variable("HOME")).remove(0).1;
    let set = |token: &str, config: Value| {
        server.ok(token, "PUT /plugins/probe/config", &json!({"config": config}))["withheld_variables"]
            .clone()
    };
    for (changer, bystander) in [(&owner, &server.admin), (&server.admin, &owner)] {
        assert_eq!(set(changer, json!({"size": 2, "url": "ours"})), json!([]));
        assert_eq!(seen(changer), home);
        assert_eq!(set(changer, json!({"url": "theirs"})), json!(["HOME"]));
        assert_eq!([seen(changer), seen(bystander)], ["", &home]);
        assert_contains(&server.visitor_as(changer).page("/plugins/probe"), "it does not get HOME");
        assert_eq!(set(changer, json!({"url": null})), json!([]));
        assert_eq!(seen(changer), home);
    }
    assert_contains(&site.run(&["plugin", "config", "probe", "url=theirs"], 0).0, "does not get HOME");
    set(&owner, json!({"url": "theirs"}));
    stop(server);

    // Of the settings that 0.1.0 stored, only the default tenant's keep the variables.
    for tenant in ["default", "other"] {
        let library =
            rusqlite::Connection::open(site.path(format!("data/tenants/{tenant}/library.db"))).unwrap();
        library
            .execute("UPDATE choices SET choice = json_remove(choice, '$.withholds_variables')", [])
            .unwrap();
    }
    let withheld =
        |tenant| site.json(&["--tenant", tenant, "plugin", "config", "probe"])["withheld_variables"].clone();
    assert_eq!(["default", "other"].map(withheld), [json!([]), json!(["HOME"])]);
}
