//! `plugin test`.

use serde_json::{Value, json};

use super::in_repository;
use crate::harness::{Guest, Site, assert_contains};

fn site_with(guest: &Guest) -> Site {
    let site = Site::new();
    site.write_plugin("my plugin", guest);
    site.write("samples/a.txt", "a first line, and some more\n".repeat(20));
    site
}

fn test(site: &Site, more: &[&str], code: i32) -> Value {
    let command = [&["--json", "plugin", "test", "my plugin", "--files", "samples"], more].concat();
    serde_json::from_str(&site.run(&command, code).0).unwrap()
}

/// The name of each check that failed, with its failure.
fn failures(report: &Value) -> Vec<(&str, &Value)> {
    let failed = report["checks"].as_array().unwrap().iter().filter(|check| !check["failure"].is_null());
    failed.map(|check| (check["name"].as_str().unwrap(), &check["failure"])).collect()
}

#[test]
fn clean_errors_pass_and_tight_limits_are_headroom() {
    let body = r#"(drop (call $file_size (call $path))) (call $reply «{"error":"no"}»)"#;
    let report = test(&site_with(&Guest::extractor("picky", body)), &[], 0);
    let of_extract =
        report["checks"].as_array().unwrap().iter().filter(|it| it["group"] == "extract_metadata");
    let strains = [
        "contract",
        "damaged files",
        "odd requests",
        "failing host functions",
        "a killed worker",
        "tight limits",
    ];
    assert_eq!(of_extract.map(|it| it["name"].as_str().unwrap()).collect::<Vec<_>>(), strains);
    assert_eq!(report["headroom"][0]["ran_out"], json!(["cpu_limit", "out_of_memory"]));
}

#[test]
fn a_trap_is_shrunk_saved_and_replayed() {
    // It traps on a file of 10 to 400 bytes.
    let body = "(if (i64.lt_u (i64.sub (call $file_size (call $path)) (i64.const 10)) (i64.const 391))
        (then (call $log (i32.const 0) «short <&> %01») unreachable)) (call $reply «{}»)";
    let site = site_with(&Guest::extractor("brittle", body));
    let report = test(&site, &["--junit", "report.xml"], 1);
    let [("damaged files", failure)] = failures(&report)[..] else { panic!("{report}") };
    assert_eq!(failure["kind"], "trap");
    let input = site.path("my plugin/failures/extract_metadata-damaged-files/input/a.txt");
    assert_eq!(std::fs::read(input).unwrap().len(), 10);

    let command = failure["replay"].as_str().unwrap().replacen("mediacell", crate::harness::BINARY, 1);
    let replayed =
        std::process::Command::new("sh").args(["-c", &command]).current_dir(site.path("")).output().unwrap();
    assert_eq!(replayed.status.code(), Some(1));
    assert_contains(&String::from_utf8_lossy(&replayed.stdout), "trap: ");
    let xml = std::fs::read_to_string(site.path("report.xml")).unwrap();
    assert_contains(&xml, r#"failures="1""#);
    assert_contains(&xml, r"short &lt;&amp;&gt; \u{1}");
}

#[test]
fn each_strain_finds_its_kind_of_fault() {
    let call = r#"(import "env" "host_call" (func $call (param i32 i32 i32 i32) (result i32)))"#;
    // It takes a lock in its store, and never expects to find it taken.
    let locking = r#"(if (i32.eq (call $call «kv.get» «{"key":"lock"}») (i32.const 11)) (then unreachable))
        (drop (call $call «kv.set» «{"key":"lock","value":1}»))
        (drop (call $call «kv.delete» «{"key":"lock"}»)) (call $reply «{}»)"#;
    let on = |condition: &str, fault: &str| format!("(if {condition} (then {fault})) (call $reply «{{}}»)");
    let size = "(call $file_size (call $path))";
    for (body, strain, kind) in [
        (r#"(call $reply «{"year":"soon"}»)"#.into(), "contract", "bad_reply"),
        (on(&format!("(i64.eqz {size})"), "(loop (br 0))"), "damaged files", "timeout"),
        (on(&format!("(i64.lt_s {size} (i64.const 0))"), "unreachable"), "failing host functions", "trap"),
        (on("(i32.gt_u (local.get 1) (i32.const 5000))", "unreachable"), "odd requests", "trap"),
        (locking.into(), "a killed worker", "trap"),
    ] {
        let report = test(&site_with(&Guest::extractor("p", &body).importing(call)), &["--timeout", "1"], 1);
        let failed = failures(&report);
        assert_eq!((failed[0].0, failed[0].1["kind"].as_str().unwrap()), (strain, kind), "{report}");
    }
}

#[test]
fn a_seed_repeats_its_calls() {
    let site = site_with(&Guest::extractor(
        "p",
        "(if (i32.gt_u (local.get 1) (i32.const 5000)) (then unreachable)) (call $reply «{}»)",
    ));
    let calls = |seed| {
        let report = test(&site, &["--seed", seed, "--rounds", "1000"], 1);
        report["checks"].as_array().unwrap().iter().map(|check| check["calls"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(calls("7"), calls("7"));
    assert_ne!(calls("7"), calls("8"));
}

#[test]
fn a_case_says_where_the_reply_differs() {
    let site = site_with(&Guest::constant("p", r#"{"title":"Dawn","year":2001}"#));
    let case = |year| {
        format!(
            "[[case]]\nfunction = 'extract_metadata'\nfile = '../../samples/a.txt'\nexpect = {{ year = {year} }}\n"
        )
    };
    site.write("my plugin/tests/cases.toml", case(2001) + &case(1999));
    let report = test(&site, &[], 1);
    let [("2: extract_metadata", failure)] = failures(&report)[..] else { panic!("{report}") };
    assert_eq!([&failure["kind"], &failure["message"]], ["mismatch", "reply.year is 2001, and not 1999"]);

    site.write("my plugin/tests/cases.toml", "[[case]]\nfunction = 'a'\nexpekt = {}");
    assert_contains(&site.error(&["plugin", "test", "my plugin"]), "cases.toml:3: unknown key `expekt`");
}

#[test]
fn every_first_party_plugin_passes() {
    let (site, fixtures) = (Site::new(), in_repository("tests/fixtures"));
    let folders = in_repository("plugins").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let plugins: Vec<_> = folders.filter(|folder| folder.join("plugin.toml").exists()).collect();
    assert!(plugins.len() >= 13, "{plugins:?}");
    for plugin in plugins {
        let [plugin, fixtures] = [&plugin, &fixtures].map(|path| path.to_str().unwrap());
        let options = ["--files", fixtures, "--failures", "failures", "--timeout", "60"];
        site.run(&[&["plugin", "test", plugin], &options[..]].concat(), 0);
    }
}
