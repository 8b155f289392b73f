//! Installing, switching, reloading and removing plugins.

use std::fs;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use super::{NONE, saying, site_with, start, stop};
use crate::harness::script::{Puppeteer, script};
use crate::harness::stand_in::Gate;
use crate::harness::{Guest, Site, assert_contains, assert_has, eventually, strings};

fn count_files(site: &Site, folder: &str) -> usize {
    fs::read_dir(site.path(folder)).into_iter().flatten().count()
}

#[test]
fn an_installed_plugin_is_updated_in_place_and_uninstalled_with_its_data() {
    let site = site_with("", &[]);
    let server = start(&site);
    let install = |title: &str| {
        let guest = Guest::constant("probe", &json!({"title": title}).to_string());
        site.write_plugin("source", &guest.obeying().with("[config]\nsize = 1"));
        let plugin =
            server.ok(&server.admin, "POST /plugins/install", &json!({"source": site.path("source")}));
        assert_has(&plugin, &json!({"state": "enabled", "origin": "installed"}));
        server.await_jobs(&server.admin);
        assert_eq!(server.item("a.txt")["title"], title);
    };
    let read = script().call("kv.get", &json!({"key": "k"}));
    install("first");
    let owner = server.other_tenant(&site, &["probe"]);
    for token in [&server.admin, &owner] {
        server.perform_as(token, "POST probe", &script().call("kv.set", &json!({"key": "k", "value": 7})));
    }
    server.set_config("probe", &json!({"size": 2}));
    install("second");
    assert_eq!(server.perform("probe", &read).json()["value"], 7);
    assert_eq!(server.perform("probe", &script().setting("size")).json(), 2);

    server.assert_refuses(&owner, "DELETE /plugins/probe", NONE, 403, "admin");
    server.assert_refuses(&server.admin, "DELETE /plugins/themes", NONE, 409, "disable it");
    server.ok(&server.admin, "DELETE /plugins/probe", NONE);
    server.await_jobs(&server.admin);
    assert_eq!(server.item("a.txt")["title"], *NONE);
    assert_eq!(server.call(&owner, "GET /plugins/probe", NONE).0, 404);
    assert_eq!(count_files(&site, "data/plugins"), 0);
    assert!(server.host.workers("probe").is_empty());

    install("third");
    assert_eq!(server.perform("probe", &script().setting("size")).json(), 1);
    assert_eq!(server.ok(&owner, "POST /plugins/probe/toggle", NONE)["state"], "enabled");
    for token in [&server.admin, &owner] {
        assert_eq!(server.perform_as(token, "POST probe", &read)[0].json()["value"], *NONE);
    }
}

#[test]
fn a_failed_install_leaves_nothing_behind() {
    let store = script().call("kv.set", &json!({"key": "k", "value": 7})).log("about to fail");
    let puppeteer = Puppeteer::new(move |_, _| store.clone().trap());
    let site = site_with("", &[("probe", &puppeteer.0)]);
    let (server, cached) = (start(&site), count_files(&site, "data/cache"));
    let (source, good) = (json!({"source": site.path("source")}), Guest::new("probe").obeying());
    for (guest, why) in [
        (puppeteer.control(good.clone(), &["initialize"]), "did not start"),
        (good.clone().kind("auth_provider"), "authenticate"),
        (good.clone().about("dependencies = ['absent']"), "absent"),
        (good.clone().about("min_host_version = '99.0.0'"), "min_host_version"),
        (good.clone().with("[capabilities]\nenvironment = ['KEY']"), "allowed_environment"),
    ] {
        site.write_plugin("source", &guest);
        server.assert_refuses(&server.admin, "POST /plugins/install", &source, 400, why);
        assert_eq!(server.call(&server.admin, "GET /plugins/probe", NONE).0, 404);
        assert_eq!(
            [count_files(&site, "data/plugins"), count_files(&site, "data/cache")],
            [0, cached],
            "{why}"
        );
    }
    assert_eq!(puppeteer.calls("initialize").len(), 1);
    site.write_plugin("source", &good);
    server.ok(&server.admin, "POST /plugins/install", &source);
    assert_eq!(server.get("/plugin-status/probe")["stored_bytes"], 0);
    assert_eq!(server.log_of("probe"), "");

    site.write_plugin("source", &good.clone().lifecycle("initialize", "(i32.const 1)"));
    server.assert_refuses(&server.admin, "POST /plugins/install", &source, 400, "returned 1");
    assert_eq!(fs::read(site.path("data/plugins/probe/plugin.wasm")).unwrap(), good.module());
    assert_eq!(server.get("/plugins/probe")["update_refused"], *NONE);
}

#[test]
fn commands_manage_plugins_without_a_server_and_a_backup_holds_them() {
    let site = site_with("", &[]);
    let guest = Guest::reporter("probe", "(call $get_config «size»)").with("[config]\nsize = 1");
    site.write_plugin("source", &guest);
    assert_eq!(site.json(&["plugin", "install", "source"])["state"], "enabled");
    fs::remove_dir_all(site.path("source")).unwrap();
    assert_eq!(site.json(&["plugin", "config", "probe", "size=2"])["config"]["size"], 2);
    for (command, state) in [("disable", "disabled"), ("toggle", "enabled"), ("reload", "enabled")] {
        site.json(&["plugin", command, "probe"]);
        assert_eq!(site.plugin("probe")["state"], state);
    }
    site.json(&["backup", "saved"]);
    site.json(&["plugin", "uninstall", "probe"]);
    assert_contains(&site.error(&["plugin", "info", "probe"]), "probe");
    site.json(&["restore", "saved", "--force"]);
    site.scan();
    assert_eq!(site.item("a.txt")["title"], "2");

    site.install(&saying("found", "here"));
    site.json(&["plugin", "uninstall", "found"]);
    assert!(!strings(&site.array(&["plugin", "list"]), "id").contains(&"found".into()));
    let hidden = fs::read_dir(site.path("plugins")).unwrap().next().unwrap().unwrap().path();
    assert!(hidden.join("plugin.wasm").exists());
}

#[test]
fn switching_calls_initialize_and_shutdown_and_survives_a_restart() {
    let puppeteer = Puppeteer::new(|_, _| script());
    let site = site_with("", &[("probe", &puppeteer.0)]);
    site.install(&puppeteer.control(saying("probe", "on"), &["initialize", "shutdown"]));
    let counts = || ["initialize", "shutdown"].map(|function| puppeteer.calls(function).len());
    let server = start(&site);
    for (action, state, expected) in [
        ("disable", "disabled", [1, 1]),
        ("disable", "disabled", [1, 1]),
        ("enable", "enabled", [2, 1]),
        ("reload", "enabled", [3, 1]),
        ("toggle", "disabled", [3, 2]),
    ] {
        assert_eq!(server.post(&format!("/plugins/probe/{action}"))["state"], state);
        assert_eq!(counts(), expected, "{action}");
    }
    assert_eq!(server.call(&server.admin, "GET /plugins/probe/word", NONE).0, 404);
    server.assert_refuses(
        &server.token_for("default", "editor"),
        "POST /plugins/probe/enable",
        NONE,
        403,
        "",
    );
    stop(server);
    let server = start(&site);
    assert_eq!(server.post("/plugins/probe/toggle")["state"], "enabled");
    stop(server);
    assert_eq!(counts(), [4, 3]);
}

#[test]
fn a_reload_under_load_fails_no_call() {
    let site = site_with("", &[]);
    site.install(&saying("probe", "0"));
    let (server, done, answered) = (start(&site), Gate::default(), AtomicUsize::new(0));
    let admin = &server.admin;
    std::thread::scope(|scope| {
        let reloader = scope.spawn(|| {
            for build in 1..=6 {
                let before = answered.load(Ordering::SeqCst);
                site.install(&saying("probe", &build.to_string()));
                server.post("/plugins/probe/reload");
                assert_eq!(server.word_of(admin, "probe"), build.to_string());
                eventually("calls go on", || (answered.load(Ordering::SeqCst) > before + 10).then_some(()));
            }
        });
        for _ in 0..4 {
            scope.spawn(|| {
                while !done.is_open() {
                    server.word_of(admin, "probe");
                    answered.fetch_add(1, Ordering::SeqCst);
                }
            });
        }
        let outcome = reloader.join();
        done.set(true);
        outcome.unwrap();
    });
    assert_has(&server.get("/plugin-status/probe"), &json!({"failures": 0, "restarts": 0}));
}

#[test]
fn an_admins_reload_reaches_all_tenants_and_a_broken_build_leaves_the_old_one_running() {
    let site = site_with("", &[]);
    site.install(&saying("probe", "one"));
    let server = start(&site);
    let owner = server.other_tenant(&site, &["probe"]);
    let words = || [&server.admin, &owner].map(|token| server.word_of(token, "probe"));
    site.install(&saying("probe", "two"));
    server.ok(&owner, "POST /plugins/probe/reload", NONE);
    assert_eq!(words(), ["one", "two"]);
    site.install(&saying("probe", "three"));
    server.post("/plugins/probe/reload");
    assert!(site.json(&["plugin", "clear-cache"])["modules"].as_u64().unwrap() >= 3);
    assert_eq!(count_files(&site, "data/cache"), 0);
    for (file, bytes) in [
        ("plugin.wasm", saying("probe", "four").lifecycle("initialize", "(unreachable)").module()),
        ("plugin.wasm", b"not wasm".into()),
        ("plugin.toml", b"[plugin".into()),
    ] {
        site.write(format!("plugins/probe/{file}"), bytes);
        server.assert_refuses(&server.admin, "POST /plugins/probe/reload", NONE, 409, "keeps running");
        assert_eq!(words(), ["three", "three"]);
        assert!(server.get("/plugins/probe")["update_refused"].is_string());
    }
    site.install(&saying("probe", "five"));
    assert_eq!(server.post("/plugins/probe/reload")["update_refused"], *NONE);
    assert_eq!(words(), ["five", "five"]);
}

#[test]
fn a_watching_server_follows_the_plugins_files() {
    let site = site_with("", &[]);
    let server = site.serve(&["--watch"]);
    let await_answer = |expected| {
        let ask = || server.call(&server.admin, "GET /plugins/probe/word", NONE).1;
        eventually("the change is loaded", || (ask()[0] == expected).then_some(()));
    };
    for word in ["new", "changed"] {
        site.install(&saying("probe", word));
        await_answer(json!(word));
    }
    site.write("plugins/probe/plugin.wasm", "half written");
    server.await_value("/plugins/probe", |plugin| plugin["update_refused"].is_string());
    assert_eq!(server.word_of(&server.admin, "probe"), "changed");
    fs::remove_dir_all(site.path("plugins/probe")).unwrap();
    await_answer(json!(null));
}

#[test]
fn a_plugin_runs_only_while_its_dependencies_do() {
    let site = site_with("", &[]);
    for (name, needs) in [
        ("base", ""),
        ("top", "'base ^1'"),
        ("lost", "'absent'"),
        ("picky", "'base >=2'"),
        ("hen", "'egg'"),
        ("egg", "'hen'"),
    ] {
        site.install(&saying(name, "up").about(&format!("dependencies = [{needs}]")));
    }
    let server = start(&site);
    let reason = |name| server.get(&format!("/plugins/{name}"))["reason"].clone();
    assert_contains(&reason("lost"), "absent to be installed");
    assert_contains(&reason("picky"), ">=2, but 1.0.0 is installed");
    assert_contains(&reason("hen"), "hen -> egg -> hen");
    server.post("/plugins/base/disable");
    assert_contains(&reason("top"), "base to be enabled");
    assert_eq!(server.call(&server.admin, "GET /plugins/top/word", NONE).0, 404);
    server.post("/plugins/base/enable");
    assert_eq!(server.word_of(&server.admin, "top"), "up");
}
