//! WASI preview 1, and the environment.

use std::time::{Duration, Instant, SystemTime};

use serde_json::json;

use super::{NONE, site_with, start};
use crate::harness::script::script;
use crate::harness::{Guest, assert_contains};

const WASI: &str = r#"
    (import "wasi_snapshot_preview1" "fd_write" (func $fd_write (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "clock_time_get" (func $clock (param i32 i64 i32) (result i32)))
    (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "environ_get" (func $environ (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "poll_oneoff" (func $poll (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "fd_prestat_get" (func $prestat (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
"#;
const PRINT: &str = "(func $print (param i32 i32 i32)
    (i32.store (i32.const 50000) (local.get 1)) (i32.store (i32.const 50004) (local.get 2))
    (drop (call $fd_write (local.get 0) (i32.const 50000) (i32.const 1) (i32.const 50008))))";

fn wasi(name: &str) -> Guest {
    Guest::new(name).importing(&[WASI, include_str!("../harness/script.wat"), PRINT].concat())
}

#[test]
fn a_wasi_guest_has_clocks_randomness_sleep_and_its_variables_but_no_files() {
    let site = site_with("security.allowed_environment = ['GIVEN', 'UNSET']", &[]);
    let capabilities = "[capabilities]\nenvironment = ['GIVEN', 'UNSET']";
    let body = r#"
        (call $print (i32.const 1) «out%0aunfin») (call $print (i32.const 2) «err%0a») (call $print (i32.const 1) «ished»)
        (drop (call $clock (i32.const 0) (i64.const 1) (i32.const 60000)))
        (drop (call $random (i32.const 60008) (i32.const 16)))
        (i32.store8 (i32.const 60024) (call $prestat (i32.const 3) (i32.const 50000)))
        (i32.store8 (i32.const 60025) (call $open (i32.const 3) (i32.const 0) «a.txt» (i32.const 0)
            (i64.const 2) (i64.const 0) (i32.const 0) (i32.const 50000)))
        (drop (call $environ (i32.const 50000) (i32.const 60026)))
        (i64.store (i32.const 51024) (i64.const 50000000))
        (drop (call $poll (i32.const 51000) (i32.const 52000) (i32.const 1) (i32.const 50000)))
        (call $put «{"body":"») (call $put_hex (i32.const 60000) (i32.const 40)) (call $put «"}») (call $send)"#;
    site.install(&wasi("probe").kind("http_handler").function("handle_request", body).with(capabilities));
    site.install(&Guest::new("plain").obeying().with(capabilities));
    let mut command = site.command(&["serve", "--listen", "127.0.0.1:0"]);
    command.env("GIVEN", "yes").env("KEPT", "no").env_remove("UNSET");
    let server = site.serve_with(command);
    let ask = || hex::decode(server.send(&server.admin, "GET", "/plugins/probe/x", &[], &[]).body()).unwrap();
    let (first, before, began) = (ask(), SystemTime::now(), Instant::now());
    let second = ask();
    assert!(began.elapsed() >= Duration::from_millis(50));
    let clock =
        SystemTime::UNIX_EPOCH + Duration::from_nanos(u64::from_le_bytes(*second.first_chunk().unwrap()));
    assert!((before..SystemTime::now()).contains(&clock));
    assert_ne!(first[8..24], second[8..24]);
    assert_eq!(second[24..], *b"\x08\x08GIVEN=yes\0\0\0\0\0");
    let lines = server.items("/plugin-logs/probe");
    let lines: Vec<_> = lines[..3].iter().map(|line| json!([line["level"], line["message"]])).collect();
    assert_eq!(json!(lines), json!([["info", "out"], ["warn", "err"], ["info", "unfinished"]]));

    let read = server.perform_as(
        &server.admin,
        "POST plain",
        &script().variable("GIVEN").variable("UNSET").variable("KEPT"),
    );
    assert_eq!((&*read[0].1, read[1].0, read[2].0), ("yes", -1, -2));
}

#[test]
fn a_reactor_is_set_up_in_each_instance_and_a_command_may_exit() {
    let site = site_with("", &[]);
    let reactor = wasi("reactor").kind("http_handler").function("handle_request", "(call $send)");
    site.install(&reactor.export("_initialize", r#"(call $put «{"body":["ready"]}»)"#));
    for (name, status) in [("content", 0), ("failing", 3)] {
        let body = format!("(call $print (i32.const 2) «last words%0a») (call $exit (i32.const {status}))");
        site.install(&wasi(name).kind("general").export("_start", &body).with("entrypoint = '_start'"));
    }
    let server = start(&site);
    assert_eq!([0, 1].map(|_| server.word_of(&server.admin, "reactor")), ["ready", "ready"]);
    assert_eq!(server.get("/plugins/content")["reason"], *NONE);
    assert_eq!(server.log_of("content"), "last words");
    assert_contains(&server.get("/plugins/failing")["reason"], "_start returned 3: last words");
}
