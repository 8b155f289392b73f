//! From nothing to an installed plugin, in Rust and in C.

use std::path::Path;
use std::process::Command;

use serde_json::json;

use super::in_repository;
use crate::harness::{Site, assert_contains, assert_has};

const KINDS: &str = "media_type,metadata_extractor,thumbnail_generator,search_backend,event_handler,theme_provider,\
                     metadata_provider,scheduled_task,http_handler,auth_provider,organizer,ui_page";

/// Runs a command that uses cargo, with the crates that this workspace has fetched, and returns all that it printed.
fn with_cargo(mut command: Command, code: i32) -> String {
    command.env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("projects"));
    let ended =
        command.env("CARGO_NET_OFFLINE", "true").env("HOME", std::env::home_dir().unwrap()).output().unwrap();
    let printed = String::from_utf8_lossy(&[ended.stdout, ended.stderr].concat()).into_owned();
    assert_eq!(ended.status.code(), Some(code), "{printed}");
    printed
}

#[test]
fn a_new_project_passes_its_tests_without_a_warning() {
    let site = Site::new();
    for (name, kinds, tests) in [("all-kinds", KINDS, 12), ("3rd", "general", 1)] {
        site.run(&["plugin", "new", name, "--kind", kinds], 0);
        let mut cargo = Command::new("cargo");
        cargo.arg("test").current_dir(site.path(name));
        let printed = with_cargo(cargo, 0);
        assert_contains(&printed, &format!("{tests} passed"));
        assert!(!printed.contains("warning"), "{printed}");
    }
    assert_contains(&site.error(&["plugin", "new", "3rd"]), "exists");
    assert_contains(&site.error(&["plugin", "new", "../up"]), "letters, digits");
    site.run(&["plugin", "new", "pages", "--kind", "ui_page"], 0);
    assert_eq!(site.json(&["plugin", "check", "pages"]), json!({"errors": [], "warnings": []}));
}

#[test]
fn build_explains_a_missing_wasm_target() {
    let site = Site::new();
    site.run(&["plugin", "new", "p"], 0);
    site.write("bin/rustc", "#!/bin/sh\necho /nowhere");
    site.chmod("bin/rustc", 0o755);
    let mut command = site.command(&["plugin", "build", "p"]);
    command.env("PATH", site.path("bin"));
    assert_contains(&with_cargo(command, 1), "rustup target add wasm32-unknown-unknown");
}

#[test]
#[ignore = "needs Rust's wasm target, or Debian's rustc-web, cargo-web and rust-web-src"]
fn a_new_project_is_built_tested_signed_and_installed() {
    let site = Site::new();
    site.run(&["plugin", "new", "mine", "--kind", KINDS], 0);
    with_cargo(site.command(&["plugin", "build", "mine"]), 0);
    site.run(&["plugin", "test", "mine"], 0);
    let key = site.run(&["plugin", "keygen", "-o", "author.key"], 0).0;
    let package = site.run(&["plugin", "pack", "mine", "--key", "author.key"], 0).0;
    site.configure_exactly(format!("[plugins]\ntrusted_keys = ['{}']", key.trim()));
    site.run(&["plugin", "install", package.trim()], 0);
    site.write("media/a.txt", "one two");
    site.scan();
    assert_has(&site.item("a.txt"), &json!({"tags": ["mine"], "has_thumbnail": true}));

    let source = std::fs::read_to_string(site.path("mine/src/metadata_extractor.rs")).unwrap();
    site.write(
        "mine/src/metadata_extractor.rs",
        source.replace("let mut found", "assert!(words > 0, \"no words\"); let mut found"),
    );
    with_cargo(site.command(&["plugin", "build", "mine"]), 0);
    let (report, _) = site.run(&["plugin", "test", "mine"], 1);
    assert_contains(&report, "panicked at src/metadata_extractor.rs");
    assert_contains(&report, "no words");
    assert_contains(&report, "core::panicking::panic_fmt");
}

#[test]
#[ignore = "needs make, clang, lld, wasi-libc and libclang-rt-dev-wasm32"]
fn the_example_in_c_passes_the_crash_test_and_reads_files() {
    let site = Site::new();
    assert!(
        Command::new("cp")
            .arg("-r")
            .arg(in_repository("plugins/c"))
            .arg(site.path("c"))
            .status()
            .unwrap()
            .success()
    );
    assert!(
        Command::new("make").arg("-BC").arg(site.path("c/line-count")).output().unwrap().status.success()
    );
    site.run(&["plugin", "test", "c/line-count"], 0);
    site.run(&["plugin", "install", "c/line-count"], 0);
    let name = "a \"quoted\\\t\u{1}é name.txt";
    site.write(format!("media/{name}"), "line\n".repeat(20_000));
    site.scan();
    assert_eq!(site.item(name)["extra"]["line_count"], 20_000);
    assert_contains(&site.run(&["plugin", "logs", "line-count"], 0).0, "20000 lines in 100000 bytes");
}
