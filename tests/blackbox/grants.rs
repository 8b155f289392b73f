//! The host functions for files and settings, and what the broker lets through.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Guest, Site, kinds};

/// A site whose policy allows all of its scratch folder.
fn permissive() -> Site {
    let site = Site::new();
    site.configure("settings.probe.enabled = true\nsecurity.allowed_read_paths = ['.']\nsecurity.allowed_write_paths = ['.']");
    site.write("media/a.txt", "0123456789");
    site.write("granted/note", "inside");
    site.write("secret", "outside");
    site
}

/// Makes one host call, in which `@` is the scratch folder, with `grant`. Returns the item.
fn probe_as(tenant: &str, site: &Site, grant: &str, call: &str) -> Value {
    let here = |text: &str| text.replace("@/", &site.text_path(""));
    site.install(
        &Guest::reporter("probe", &here(call)).with(&here(&format!("[capabilities.filesystem]\n{grant}"))),
    );
    assert_eq!(site.json(&["scan", "media", "--tenant", tenant])["plugins"], json!([]));
    site.json(&["show", "media/a.txt", "--tenant", tenant])
}

#[track_caller]
fn assert_yields(site: &Site, grant: &str, call: &str, expected: &str) {
    let item = probe_as("default", site, grant, call);
    assert_eq!(item["title"], expected, "{call}");
    assert_eq!(kinds(&item) == ["sandbox_violation"], expected == "-2", "{call}");
}

#[test]
fn the_file_being_processed_needs_no_grant() {
    let site = permissive();
    assert_yields(&site, "", "(call $read_file (call $path))", "0123456789");
    assert_yields(&site, "", "(call $read_range (call $path) (i64.const 7) (i32.const 100))", "789");
    assert_yields(&site, "", "(call $read_range (call $path) (i64.const 99) (i32.const 1))", "0");
    assert_yields(&site, "", "(call $read_range (call $path) (i64.const -1) (i32.const 1))", "-1");
    assert_yields(&site, "", "(i32.sub (i32.wrap_i64 (call $file_size (call $path))) (i32.const 10))", "0");
    assert_yields(&site, "", "(call $write_file (call $path) «overwritten»)", "-2");
}

#[test]
fn a_read_grant_opens_its_regular_files_and_no_more() {
    let site = permissive();
    site.link("granted/escape", "../secret");
    site.link("granted/alias", "note");
    site.write("granted-too/note", "outside");
    rustix::fs::mknodat(
        rustix::fs::CWD,
        site.path("granted/fifo"),
        rustix::fs::FileType::Fifo,
        0o600.into(),
        0,
    )
    .unwrap();
    for (path, expected) in [
        ("@/granted/note", "inside"),
        ("@/granted/alias", "inside"),
        ("@/granted/absent", "-1"),
        ("@/granted/fifo", "-1"),
        ("@/granted", "-1"),
        ("@/secret", "-2"),
        ("@/absent", "-2"),
        ("@/granted/../secret", "-2"),
        ("@/granted/escape", "-2"),
        ("@/granted-too/note", "-2"),
        ("granted/note", "-2"),
    ] {
        assert_yields(&site, "read = ['@/granted']", &format!("(call $read_file «{path}»)"), expected);
    }
    assert_yields(&site, "read = ['@/granted']", "(call $write_file «@/granted/note» «x»)", "-2");
}

#[test]
fn the_servers_own_files_and_other_tenants_roots_are_closed_to_any_grant() {
    let site = permissive();
    site.write("theirs/file", "private");
    site.json(&["root", "add", "theirs", "--tenant", "other"]);
    let grant = "read = ['@/']\nwrite = ['@/']";
    assert_yields(&site, grant, "(call $read_file «@/secret»)", "outside");
    for path in ["data/server.db", "mediacell.toml", "plugins/probe/plugin.toml", "theirs/file"] {
        assert_yields(&site, grant, &format!("(call $read_file «@/{path}»)"), "-2");
        assert_yields(&site, grant, &format!("(call $write_file «@/{path}» «x»)"), "-2");
    }
}

#[test]
fn a_write_grant_makes_folders_and_never_writes_through_a_link() {
    let site = permissive();
    let grant = "write = ['@/granted']";
    assert_yields(&site, grant, "(call $write_file «@/granted/new/file» «written»)", "0");
    assert_yields(&site, grant, "(call $read_file «@/granted/new/file»)", "written");
    site.link("granted/escape", "../secret");
    site.link("granted/dangling", "../made");
    assert_yields(&site, grant, "(call $write_file «@/granted/escape» «x»)", "-2");
    assert_yields(&site, grant, "(call $write_file «@/granted/dangling» «x»)", "-1");
    assert_eq!(fs::read_to_string(site.path("secret")).unwrap(), "outside");
    assert!(!site.path("made").exists());
}

#[test]
fn other_tenants_write_to_a_private_stand_in() {
    let site = permissive();
    let title =
        |call| probe_as("other", &site, "read = ['@/']\nwrite = ['@/granted']", call)["title"].clone();
    assert_eq!(title("(call $read_file «@/granted/note»)"), "-1");
    assert_eq!(title("(call $read_file «@/media/../granted/note»)"), "-2");
    assert_eq!(title("(call $write_file «@/granted/../../escape» «x»)"), "-2");
    assert_eq!(title("(call $write_file «@/granted/note» «mine»)"), "0");
    assert_eq!(title("(call $read_file «@/granted/note»)"), "mine");
    assert_eq!(fs::read_to_string(site.path("granted/note")).unwrap(), "inside");
}

#[test]
fn settings_arrive_as_json_and_changing_one_reprocesses() {
    let site = Site::new();
    site.write("media/a.txt", "a");
    let read = |key: &str| format!("(call $put «\"{key}\":») (call $put_outcome (call $get_config «{key}»))");
    let fields = ["bare", "typed", "unknown"].map(read).join("(call $put «,»)");
    let body = format!(r#"(call $put «{{"extra":{{») {fields} (call $put «}}}}») (call $send)"#);
    site.install(
        &Guest::extractor("probe", &body)
            .with("[config]\nbare = ['x']\ntyped = { type = 'integer', default = 85 }"),
    );
    site.scan();
    assert_eq!(site.item("a.txt")["extra"], json!({"bare": ["x"], "typed": 85, "unknown": -1}));
    site.configure("settings.probe.config = { typed = 7 }");
    site.scan();
    assert_eq!(site.item("a.txt")["extra"]["typed"], 7);
}
