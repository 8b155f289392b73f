//! Scheduled tasks.

use serde_json::json;

use super::{NONE, site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::{Guest, Site, assert_contains, assert_has, eventually, strings};

fn tasks() -> (Puppeteer, Site) {
    let puppeteer = Puppeteer::new(|_, task| match text(&task["id"]) {
        "quick" => script().reply(&json!({"count": 1})),
        "polite" => script()
            .call("task.progress", &json!({"done": 1, "total": 3, "message": "busy"}))
            .hang()
            .reply(&json!({"left": 2})),
        _ => script().reply(&json!({"error": "no luck"})),
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    let list =
        json!([{"id": "quick", "triggers": [{"cron": "30 3 29 2 *"}]}, {"id": "polite"}, {"id": "bad"}]);
    let guest = Guest::new("probe").kind("scheduled_task").replying("list_tasks", &list.to_string());
    site.install(&puppeteer.control(guest, &["run_task"]));
    (puppeteer, site)
}

#[test]
fn a_task_runs_when_asked_and_on_its_schedule_which_survives_a_restart() {
    let (_puppeteer, site) = tasks();
    assert_eq!(site.json(&["task", "run", "quick"])["result"], json!({"count": 1}));
    assert_contains(&site.error(&["task", "run", "probe/bad"]), "no luck");
    assert_contains(&site.array(&["task", "list"])[0]["next_run_at"], "-02-");
    assert_contains(&site.error(&["task", "schedule", "quick", "--cron", "daily"]), "not a cron pattern");
    site.json(&["task", "schedule", "quick", "--every", "1s"]);
    site.json(&["task", "schedule", "bad", "--cron", "* * * * * *"]);
    let server = start(&site);
    for task in ["quick", "bad"] {
        server.await_value(&format!("/tasks/probe/{task}/runs"), |runs| {
            runs["total_count"].as_u64() >= Some(3)
        });
        assert_eq!(site.json(&["task", "schedule", task, "--never"])["next_run_at"], *NONE);
        let triggers = strings(&site.array(&["task", "history", task]), "trigger");
        assert_eq!(triggers[triggers.len() - 2..], ["schedule", "request"]);
    }
}

#[test]
fn a_run_shows_progress_never_overlaps_and_ends_with_its_plugin_or_server() {
    let (_puppeteer, site) = tasks();
    let server = start(&site);
    let begin = || {
        let job = server.post("/tasks/probe/polite/run");
        server.await_value(&format!("/jobs/{}", text(&job["id"])), |job| job["progress"]["done"] == 1)
    };
    assert_has(&begin()["progress"], &json!({"total": 3, "message": "busy"}));
    server.assert_refuses(&server.admin, "POST /tasks/probe/polite/run", NONE, 409, "already running");
    assert_has(
        &site.json(&["task", "cancel", "polite"]),
        &json!({"state": "cancelled", "result": {"left": 2}}),
    );

    let job = begin();
    server.post("/plugins/probe/reload");
    assert_eq!(server.get(&format!("/jobs/{}", text(&job["id"])))["state"], "running");
    server.post("/plugins/probe/disable");
    assert_has(&server.await_end(&job), &json!({"state": "failed", "error": "the plugin was stopped"}));
    server.await_value("/plugin-status/probe", |status| status["workers"] == json!([]));

    server.post("/plugins/probe/enable");
    let job = begin();
    drop(server);
    assert_contains(&start(&site).await_end(&job)["error"], "the server stopped");
}

#[test]
fn a_task_that_ignores_its_cancellation_is_killed() {
    let site = site_with("", &[]);
    let guest = Guest::new("deaf").kind("scheduled_task").replying("list_tasks", r#"[{"id": "spin"}]"#);
    site.install(&guest.function("run_task", "(call $log (i32.const 2) «begun») (loop (br 0))"));
    let server = start(&site);
    let job = server.post("/tasks/deaf/spin/run");
    server.await_value("/plugin-logs/deaf", |log| log["total_count"] == 1);
    assert_eq!(server.post(&format!("/jobs/{}/cancel", text(&job["id"])))["state"], "cancelled");
    eventually("its worker is gone", || server.host.workers("deaf").is_empty().then_some(()));
    assert_eq!(server.get("/plugin-status/deaf")["failures"], 0);
}

#[test]
fn a_run_that_fell_due_without_a_server_is_made_up_for_once() {
    let (_puppeteer, site) = tasks();
    site.json(&["task", "schedule", "bad", "--every", "1d"]);
    // Moving the stored time back stands in for waiting.
    let library = rusqlite::Connection::open(site.path("data/tenants/default/library.db")).unwrap();
    library
        .execute("UPDATE schedules SET schedule = json_set(schedule, '$.due', 0) WHERE task = 'bad'", [])
        .unwrap();
    let server = start(&site);
    let runs =
        server.await_value("/tasks/probe/bad/runs", |runs| runs["items"][0]["finished_at"].is_string());
    assert_eq!((&runs["total_count"], &runs["items"][0]["trigger"]), (&json!(1), &json!("schedule")));
}
