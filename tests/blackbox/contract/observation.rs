//! Health, figures, logs and the circuit breaker.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use super::{NONE, site_with, start, stop};
use crate::harness::processes::Host;
use crate::harness::script::{Puppeteer, script};
use crate::harness::stand_in::Gate;
use crate::harness::{Guest, assert_contains, assert_has};

#[test]
fn status_shows_health_workers_and_the_last_crash_and_logs_can_be_followed() {
    let site = site_with("", &[]);
    let health = json!({"healthy": false, "message": "no fuel", "metrics": {"tank": 0}});
    site.install(&Guest::new("probe").obeying().replying("health_check", &health.to_string()));
    site.install(&Guest::new("sick").kind("general").function("health_check", "(unreachable)"));
    let server = start(&site);
    server.perform("probe", &script().log("earlier"));
    let trap = format!("GET /plugins/probe/-{}", script().trap().hex());
    server.assert_refuses(&server.admin, &trap, NONE, 502, "unreachable");

    let status = site.json(&["plugin", "status", "probe"]);
    assert_has(&status, &json!({"health": health, "failures": 1}));
    assert_has(&status["last_crash"], &json!({"function": "handle_request", "kind": "trap"}));
    assert!(
        status["workers"][0]["memory_bytes"].as_u64() > Some(0) && status["latency"]["max_ms"].is_number()
    );
    let (info, all) = (site.run(&["plugin", "info", "probe"], 0).0, site.run(&["plugin", "status"], 0).0);
    for part in ["unhealthy: no fuel", "trap in handle_request"] {
        assert_contains(&info, part);
        assert_contains(&all, part);
    }
    let sick = server.get("/plugin-status/sick");
    assert_contains(&sick["health"]["message"], "health_check failed");
    assert_eq!(sick["failures"], 0);

    let mut child =
        site.command(&["plugin", "logs", "probe", "--follow"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let follower = Host::new(child);
    assert_contains(&lines.next().unwrap(), "handle_request: earlier");
    assert_contains(&lines.next().unwrap(), "unreachable");
    server.perform("probe", &script().log("later"));
    assert_contains(&lines.next().unwrap(), "later");
    server.perform("probe", &(0..300).fold(script(), |all, _| all.log("flood")));
    assert!(lines.any(|line| line.contains("logs too much")));
    drop(follower);
    assert!(server.log_of("probe").matches("flood").count() <= 100);

    stop(server);
    assert_eq!(site.json(&["plugin", "status", "probe"])["last_crash"], status["last_crash"]);
    assert_contains(&site.run(&["plugin", "logs", "probe", "-n", "1000"], 0).0, "earlier");
}

#[test]
fn a_tripped_breaker_stays_so_across_a_restart_and_enabling_catches_up() {
    let mended = Gate::default();
    let is_mended = mended.clone();
    let puppeteer = Puppeteer::new(move |_, _| {
        if is_mended.is_open() { script().reply(&json!({"title": "read"})) } else { script().trap() }
    });
    let site =
        site_with("max_consecutive_failures = 2\nretry_tripped_secs = 3600", &[("probe", &puppeteer.0)]);
    site.install(&puppeteer.control(Guest::extractor("probe", ""), &["extract_metadata"]));
    (0..8).for_each(|number| site.write(format!("media/{number}.txt"), number.to_string()));
    let server = start(&site);
    assert_contains(&server.log_of("probe"), "circuit breaker tripped");
    stop(server);
    mended.set(true);
    let (calls, server) = (puppeteer.calls("extract_metadata").len(), start(&site));
    assert_eq!(server.get("/plugins/probe")["state"], "tripped");
    assert_eq!(puppeteer.calls("extract_metadata").len(), calls);
    assert_eq!(server.post("/plugins/probe/enable")["state"], "enabled");
    server.await_jobs(&server.admin);
    let read = server.items("/media").iter().filter(|item| item["title"] == "read").count();
    assert!(read >= 7, "all but those that it trapped on, and not {read}");
}
