//! The host runs out of descriptors or disk space, and puts things right by itself afterwards.

use std::fs;

use rustix::process::Signal;
use serde_json::json;

use super::{saying, site_with, start};
use crate::harness::script::{Puppeteer, script};
use crate::harness::{Guest, Site, assert_contains, eventually, strings};
use crate::supervision::{gated, holder};

#[test]
fn a_reload_without_descriptors_neither_drops_nor_rejects_a_plugin() {
    let site = site_with("", &[]);
    site.install(&saying("probe", "here"));
    let server = start(&site);
    // It keeps its connection, since the host can accept no other.
    let agent = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().new_agent();
    let reload = || {
        let request = agent.post(format!("http://{}/api/v1/plugins/probe/reload", server.address));
        let mut answer =
            request.header("authorization", format!("Bearer {}", server.admin)).send_empty().unwrap();
        (answer.status().as_u16(), answer.body_mut().read_to_string().unwrap())
    };
    assert_eq!(reload().0, 200);
    let is_refused = |limit: &u64| {
        server.host.limit_descriptors(Some(*limit));
        let (status, answer) = reload();
        server.host.limit_descriptors(None);
        assert!(status == 200 || status == 503, "{status} {answer}");
        assert_eq!(server.word_of(&server.admin, "probe"), "here");
        status != 200
    };
    assert!((1..200).contains(&(3..203).take_while(is_refused).count()));
}

#[test]
fn plugins_that_could_not_start_for_want_of_descriptors_start_later_unasked() {
    let is_first = std::sync::atomic::AtomicBool::new(true);
    let puppeteer = Puppeteer::new(move |_, _| {
        if is_first.swap(false, std::sync::atomic::Ordering::SeqCst) { script().hang() } else { script() }
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    site.install(&puppeteer.control(Guest::new("probe").kind("general"), &["initialize"]));
    let server = site.serve(&[]);
    puppeteer.await_calls("initialize", 1);
    server.host.limit_descriptors(Some(3));
    server.host.workers("/probe").iter().for_each(|worker| worker.signal(Signal::KILL));
    eventually("the load fails", || site.log().contains("cannot load the plugins").then_some(()));
    server.host.limit_descriptors(None);
    puppeteer.await_calls("initialize", 2);
    assert_eq!(server.get("/plugins/probe")["state"], "enabled");
}

#[test]
#[ignore = "needs root; CI runs it"]
fn scans_that_end_on_a_full_disk_are_recorded_once_there_is_room() {
    let site = Site::new();
    site.install(&gated(&site, "[watch]\nenabled = false"));
    site.write("media/a.txt", "!slow");
    let _disk = site.move_data_to_disk(64);
    let server = site.serve(&["media"]);
    eventually("the first scan runs", || holder(&server.host, "a.txt"));
    for no_thumbnails in [false, true] {
        server.ok(&server.admin, "POST /scan/trigger", &json!({"no_thumbnails": no_thumbnails}));
    }
    assert!(fs::write(site.path("disk/filler"), vec![0; 64 << 20]).is_err());
    site.write("gate/open", "");
    server.await_jobs(&server.admin);
    assert_eq!(strings(&server.items("/jobs"), "state"), ["failed"; 3]);

    fs::remove_file(site.path("disk/filler")).unwrap();
    eventually("each end is announced", || {
        let events = strings(&server.items("/events"), "event_type");
        (events.iter().filter(|it| *it == "ScanCompleted").count() == 3).then_some(())
    });
}

#[test]
#[ignore = "needs root; CI runs it"]
fn a_server_that_starts_on_a_full_disk_scans_once_there_is_room() {
    let site = site_with("", &[]);
    let _disk = site.move_data_to_disk(64);
    drop(start(&site));
    site.write("media/b.txt", "added while no server ran");
    assert!(fs::write(site.path("disk/filler"), vec![0; 64 << 20]).is_err());
    let server = site.serve(&[]);
    assert_contains(&site.log(), "cannot start the tenant's jobs");
    fs::remove_file(site.path("disk/filler")).unwrap();
    server.await_value("/media", |page| page["total_count"] == 2);
}
