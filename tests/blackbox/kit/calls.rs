//! `plugin check`, `plugin call`, and the replay of a crash.

use serde_json::{Value, json};

use crate::harness::{Guest, Site, assert_contains, assert_has};

fn findings(site: &Site, folder: &str, code: i32) -> Value {
    serde_json::from_str(&site.run(&["--json", "plugin", "check", folder], code).0).unwrap()
}

#[test]
fn check_lists_every_fault_at_once() {
    let site = Site::new();
    let imports = r#"(import "env" "host_teleport" (func)) (import "env" "host_call" (func (param i32)))"#;
    site.write_plugin("p", &Guest::new("p").importing(imports));
    let manifest = "[plugin]\nname = 'no good'\nversion = 'one'\napi_version = '7.0'\nprioritty = 1\n\
                    kind = ['search_backend', 'serch', 'ui_page']\n[plugin.binary]\nwasm = 'plugin.wasm'\n\
                    [capabilities]\nmax_memory_mb = 0\n[config]\nsize = { type = 'integer', default = 'big' }\n\
                    [[ui.pages]]\nid = 'a'\ntitle = 'A'\nroute = '/plugins/no good/a'\nlayout = { type = 'headng' }";
    site.write("p/plugin.toml", manifest);
    let errors = findings(&site, "p", 1)["errors"].to_string();
    for fault in [
        "plugin.toml:2: name: use 1 to 64",
        "plugin.toml:3: version",
        "plugin.toml:4: api_version",
        "plugin.toml:5: unknown key `prioritty`; did you mean `priority`?",
        "plugin.toml:6: unknown value `serch`",
        "plugin.toml:10: max_memory_mb",
        "plugin.toml:12: size: the default must be of type integer",
        "ui.pages[0].layout.type",
        "must export get_stats(i32, i32), index_item",
        "this host lacks: env::host_teleport",
        "must import env::host_call as",
    ] {
        assert_contains(&errors, fault);
    }
    assert!(!errors.contains("missing field"), "{errors}");
}

#[test]
fn check_warns_of_what_is_asked_without_need() {
    let site = Site::new();
    let greedy = "[capabilities]\nnetwork = true\nlibrary = 'write'\nfilesystem.read = ['/']";
    site.write_plugin(
        "greedy",
        &Guest::new("greedy").kind("general").replying("organize", "{}").with(greedy),
    );
    let warnings = findings(&site, "greedy", 0)["warnings"].to_string();
    for warning in
        ["every public host", "grant of / is very broad", "asks for library", "functions of organizer"]
    {
        assert_contains(&warnings, warning);
    }
    site.write_plugin("modest", &Guest::constant("modest", "{}"));
    assert_eq!(findings(&site, "modest", 0), json!({"errors": [], "warnings": []}));
}

#[test]
fn call_prints_the_reply_with_logs_and_costs() {
    let site = Site::new();
    let call = "(call $log (i32.const 2) «reading») (call $read_file (call $path))";
    site.write_plugin("p", &Guest::reporter("p", &format!("(block (result i32) {call})")));
    site.write("a.txt", "words");
    for arguments in [["--file", "a.txt"], ["--", r#"{"path": "a.txt"}"#]] {
        let ran = site.json(&[&["plugin", "call", "p", "extract_metadata"], &arguments[..]].concat());
        assert_has(&ran, &json!({"reply": {"title": "words"}, "fault": null, "peak_memory": 131_072}));
        assert_eq!(ran["logs"][0]["message"], "reading");
        assert!(ran["fuel"].as_u64().unwrap() > 100 && ran["time_ms"].as_f64().unwrap() > 0.0, "{ran}");
    }
    assert_eq!(site.json(&["plugin", "call", "p", "supported_types"])["reply"], json!(["text"]));
    assert_contains(&site.error(&["plugin", "call", "p", "extract"]), "did you mean `extract_metadata`?");
    assert_contains(&site.error(&["plugin", "call", "p", "extract_metadata", "{"]), "not JSON");
    assert_contains(&site.error(&["plugin", "call", "p", "shutdown", "--set", "a=1"]), "has no settings");
}

#[test]
fn an_organizer_can_read_its_file_in_a_call_as_in_a_plan() {
    let site = Site::new();
    let body = r#"(call $put «{"confidence":1,"folder":"») (call $put_outcome (call $read_file (call $path)))
                  (call $put «"}») (call $send)"#;
    site.write_plugin("p", &Guest::new("p").kind("organizer").function("organize", body));
    site.write("a.txt", "words");
    assert_eq!(
        site.json(&["plugin", "call", "p", "organize", "--file", "a.txt"])["reply"]["folder"],
        "words"
    );
}

#[test]
fn a_crash_in_production_is_replayed_from_its_report() {
    let site = Site::new();
    let body = "(if (call $is_poison) (then (call $log (i32.const 0) «bad magic») (call $recurse))) (call $reply «{}»)";
    let settings = "[config]\nmode = 'usual'\nkey = { type = 'string', secret = true }";
    site.install(&Guest::extractor("fragile", body).with(settings));
    site.run(&["plugin", "config", "fragile", "mode=bold", "key=hunter2"], 0);
    site.write("media/good.txt", "fine");
    site.write("media/bad.txt", "!");
    site.scan();

    site.run(&["plugin", "crashes", "fragile", "-o", "crash.json"], 0);
    let report: Value = serde_json::from_slice(&std::fs::read(site.path("crash.json")).unwrap()).unwrap();
    assert_has(
        &report,
        &json!({"kind": "trap", "file": site.path("media/bad.txt"), "config": {"mode": "bold"}}),
    );
    let replay = ["plugin", "call", "plugins/fragile", "--replay", "crash.json"];
    let (printed, _) = site.run(&replay, 1);
    assert_contains(&printed, "after: bad magic");
    assert_contains(&printed, "0: recurse");
    site.run(&[&replay[..], &["--file", "media/good.txt"]].concat(), 0);
}
