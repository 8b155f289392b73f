//! A misbehaving plugin or a bad file costs one item a problem of the right kind, and nothing else.

use serde_json::json;

use crate::harness::{Guest, Site, assert_contains, assert_has, fixture, kinds};

/// Runs `fault` on one file of three, beside a healthy plugin, and returns the problem's message.
#[track_caller]
fn assert_fault(fault: &str, manifest: &str, config: &str, kind: &str) -> String {
    let site = Site::new();
    site.configure(config);
    let body =
        format!(r#"(if (call $is_poison) (then {fault} (return))) (call $reply «{{"album":"faulty"}}»)"#);
    site.install(&Guest::extractor("faulty", &body).with(manifest));
    site.install(&Guest::constant("healthy", r#"{"genre":"healthy"}"#).about("priority = 900"));
    for (name, text) in [("a.txt", "before"), ("b.txt", "!poison"), ("c.txt", "after")] {
        site.write(format!("media/{name}"), text);
    }
    assert_eq!(site.scan()["problem_count"], 1);
    for name in ["a.txt", "c.txt"] {
        assert_has(&site.item(name), &json!({"album": "faulty", "genre": "healthy", "problems": []}));
    }
    let item = site.item("b.txt");
    assert_has(&item, &json!({"status": "ok", "album": null, "genre": "healthy"}));
    assert_has(&item["problems"][0], &json!({"plugin": "faulty", "kind": kind}));
    item["problems"][0]["message"].to_string()
}

#[test]
fn an_endless_loop_runs_out_of_fuel() {
    assert_fault("(loop (br 0))", "[capabilities]\nmax_cpu_time_secs = 1", "", "cpu_limit");
}

#[test]
fn a_call_stuck_in_host_functions_is_killed_at_its_deadline() {
    let fault = "(loop (drop (call $file_size (call $path))) (br 0))";
    assert_fault(fault, "", "timeouts.processing_secs = 2", "timeout");
}

#[test]
fn eating_memory_is_out_of_memory_whether_the_guest_gives_up_or_not() {
    let limit = "[capabilities]\nmax_memory_mb = 16";
    let gives_up = "(loop (br_if 0 (i32.ne (memory.grow (i32.const 16)) (i32.const -1)))) (unreachable)";
    assert_contains(&assert_fault(gives_up, limit, "", "out_of_memory"), "16 MB");
    assert_fault("(loop (drop (memory.grow (i32.const 16))) (br 0))", limit, "", "out_of_memory");
}

#[test]
fn a_guest_can_use_all_its_memory_and_recover_from_a_refusal() {
    let site = Site::new();
    let body = r#"(loop (br_if 0 (i32.ne (memory.grow (i32.const 1)) (i32.const -1))))
        (memory.fill (i32.const 65536) (i32.const 1) (i32.const 134152192)) (call $reply «{"title":"full"}»)"#;
    site.install(&Guest::extractor("thrifty", body).with("[capabilities]\nmax_memory_mb = 128"));
    site.write("media/a.txt", "a");
    site.scan();
    assert_has(&site.item("a.txt"), &json!({"title": "full", "problems": []}));
}

#[test]
fn a_stack_overflow_traps() {
    assert_contains(&assert_fault("(call $recurse)", "", "", "trap"), "stack");
}

#[test]
fn a_trap_carries_the_last_error_line() {
    let fault = "(call $log (i32.const 0) «index out of range») (unreachable)";
    assert_contains(&assert_fault(fault, "", "", "trap"), "index out of range");
}

#[test]
fn a_pointer_out_of_bounds_traps() {
    assert_fault("(call $reply (i32.const -8) (i32.const 16))", "", "", "trap");
}

#[test]
fn garbage_is_a_bad_reply() {
    for garbage in ["not json", "%ff%fe", "[]", "null", r#"{"year":"soon"}"#, r#"{"error":7}"#] {
        assert_fault(&format!("(call $reply «{garbage}»)"), "", "", "bad_reply");
    }
}

#[test]
fn no_reply_and_a_huge_one_are_bad_replies() {
    assert_contains(&assert_fault("", "", "", "bad_reply"), "no result");
    let huge = "(drop (memory.grow (i32.const 500))) (call $reply (i32.const 0) (i32.const 30000000))";
    assert_contains(&assert_fault(huge, "", "", "bad_reply"), "limit");
}

#[test]
fn a_clean_failure_is_a_plugin_error() {
    assert_contains(
        &assert_fault(r#"(call $reply «{"error":"no can do"}»)"#, "", "", "plugin_error"),
        "no can do",
    );
}

#[test]
fn reaching_outside_the_grant_is_a_sandbox_violation() {
    let fault = "(drop (call $read_file «/outside/the/grant»)) (call $reply «{}»)";
    assert_contains(&assert_fault(fault, "", "", "sandbox_violation"), "/outside/the/grant");
}

#[test]
fn a_failed_file_is_retried_only_when_it_or_the_plugin_changes() {
    let site = Site::new();
    let guest = Guest::extractor("faulty", "(call $log (i32.const 1) «called») (unreachable)");
    site.install(&guest);
    site.write("media/a.txt", "a");
    let calls = || site.run(&["scan", "media"], 0).1.matches("called").count();
    assert_eq!([calls(), calls()], [1, 0]);
    site.install(&Guest::constant("other", r#"{"title":"changes the input"}"#).about("priority = 1"));
    site.rename("media/a.txt", "media/b.txt");
    assert_eq!(calls(), 0);
    site.write("media/b.txt", "changed");
    assert_eq!(calls(), 1);
    site.install(&guest.about("description = 'new'"));
    assert_eq!(calls(), 1);
}

#[test]
fn the_breaker_stops_a_plugin_that_always_fails_and_a_mended_one_catches_up() {
    let site = Site::new();
    let limit = "[capabilities]\nmax_cpu_time_secs = 1";
    site.install(&Guest::extractor("faulty", "(loop (br 0))").with(limit));
    site.configure("max_consecutive_failures = 2");
    (0..200).for_each(|index| site.write(format!("media/{index}.txt"), index.to_string()));
    let (report, log) = site.run(&["scan", "media"], 0);
    assert_contains(&log, "circuit breaker tripped");
    assert_contains(&report, "faulty is tripped");
    assert!(site.array(&["list", "--problems"]).len() < 100);

    site.install(&Guest::constant("faulty", r#"{"title":"mended"}"#).with(limit));
    assert_has(&site.scan(), &json!({"files": 200, "problem_count": 0}));
    assert!(site.items().iter().all(|item| item["title"] == "mended"));
}

#[test]
fn clean_failures_do_not_trip_the_breaker() {
    let site = Site::new();
    site.install(&Guest::constant("picky", r#"{"error":"no"}"#));
    (0..20).for_each(|index| site.write(format!("media/{index}.txt"), index.to_string()));
    assert_has(&site.scan(), &json!({"problem_count": 20, "plugins": []}));
}

#[test]
fn a_flood_of_log_lines_is_cut_and_cannot_steer_the_terminal() {
    let site = Site::new();
    let body = "(local $n i32) (loop (call $log (i32.const 1) «%1b[2Jspam%0aforged»)
        (br_if 0 (i32.lt_u (local.tee $n (i32.add (local.get $n) (i32.const 1))) (i32.const 100000))))
        (call $reply «{}»)";
    site.install(&Guest::extractor("noisy", body));
    site.write("media/a.txt", "a");
    let (_, log) = site.run(&["scan", "media"], 0);
    assert_eq!(log.lines().filter(|line| line.contains(r"\u{1b}[2Jspam\nforged")).count(), 100);
    assert_eq!(log.lines().count(), 101);
    assert_contains(&log, "the plugin logs too much");
}

#[test]
fn empty_and_truncated_files_get_a_problem_and_keep_what_could_be_read() {
    let site = Site::new();
    let half = |name| fixture(name)[..fixture(name).len() * 2 / 3].to_vec();
    for name in ["empty.jpg", "empty.mp3", "empty.heic", "empty.txt"] {
        site.write(format!("media/{name}"), "");
    }
    site.write("media/cut.jpg", half("images/photo.jpg"));
    site.write("media/cut.heic", half("heif/photo.heic"));
    let (summary, _) = site.run(&["scan", "media"], 0);
    for name in ["empty.jpg", "empty.mp3", "empty.heic"] {
        let item = site.item(name);
        assert_eq!((&item["status"], kinds(&item)), (&json!("failed"), vec!["plugin_error".to_owned()]));
        assert_contains(&item["problems"], "empty");
        assert_contains(&summary, name);
    }
    for name in ["cut.jpg", "cut.heic"] {
        let item = site.item(name);
        assert_has(&item, &json!({"status": "ok", "has_thumbnail": false}));
        assert!(item["width"].is_u64());
        assert_eq!(kinds(&item), ["plugin_error"]);
    }
    assert_has(&site.item("empty.txt"), &json!({"status": "ok", "problems": []}));
}

#[test]
fn an_unreadable_file_is_an_io_problem_until_it_can_be_read() {
    let site = Site::unprivileged();
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    site.chmod("media/photo.jpg", 0o000);
    site.scan();
    let item = site.item("photo.jpg");
    assert_eq!((&item["status"], kinds(&item)), (&json!("failed"), vec!["io".to_owned()]));
    site.chmod("media/photo.jpg", 0o644);
    site.scan();
    assert_has(
        &site.item("photo.jpg"),
        &json!({"id": item["id"], "status": "ok", "has_thumbnail": true, "problems": []}),
    );
}

#[test]
fn a_picture_past_the_limit_is_too_large() {
    let site = Site::new();
    site.configure("settings.builtin.config.max_file_size_mb = 1");
    site.write("media/big.jpg", [fixture("images/photo.jpg"), vec![0; 2 << 20]].concat());
    site.scan();
    assert_eq!(kinds(&site.item("big.jpg")), ["too_large"]);
}
