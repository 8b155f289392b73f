//! Workers and hosts die in the middle of a scan; nothing is lost and no process is left.

use std::collections::HashSet;

use rustix::process::Signal;
use serde_json::json;

use crate::harness::processes::{Host, Worker};
use crate::harness::{Guest, Site, assert_has, eventually, fixture, kinds};

/// A plugin whose call on a file that starts with `!` lasts until the file `gate/open` exists.
pub fn gated(site: &Site, config: &str) -> Guest {
    let gate = site.text_path("gate");
    site.configure(&format!(
        "security.allowed_read_paths = ['{gate}']\ntimeouts.processing_secs = 600\n{config}"
    ));
    let body = format!(
        r#"(if (call $is_poison) (then (call $await «{gate}/open»))) (call $reply «{{"title":"done"}}»)"#
    );
    Guest::extractor("gated", &body).with(&format!("[capabilities.filesystem]\nread = ['{gate}']"))
}

/// The worker of the gated plugin that holds the file.
pub fn holder(host: &Host, name: &str) -> Option<Worker> {
    host.workers("/gated")
        .into_iter()
        .find(|worker| worker.open_files().iter().any(|file| file.ends_with(name)))
}

fn write_texts(site: &Site, count: usize) {
    (0..count).for_each(|index| site.write(format!("media/{index:04}.txt"), format!("number {index}")));
}

#[test]
fn killed_workers_blame_nobody() {
    let site = Site::new();
    site.install(&gated(&site, "max_consecutive_failures = 1"));
    write_texts(&site, 300);
    site.write("media/0150.txt", "!slow");
    let host = site.start_scan();
    for _ in 0..7 {
        let holder = eventually("the slow call runs", || holder(&host, "0150.txt"));
        host.workers("").iter().for_each(|worker| worker.signal(Signal::KILL));
        holder.await_reaping();
    }
    site.write("gate/open", "");
    assert_has(&host.finish(), &json!({"added": 300, "problem_count": 0, "plugins": []}));
    assert!(site.items().iter().all(|item| item["title"] == "done"));
}

#[test]
fn workers_killed_at_any_moment_lose_nothing() {
    let site = Site::new();
    write_texts(&site, 1000);
    (0..30).for_each(|index| site.write(format!("media/{index}.jpg"), fixture("images/photo.jpg")));
    (0..30).for_each(|index| site.write(format!("media/{index}.md"), "---\ntitle: Kept\n---\n"));
    let (mut host, mut random, mut kills) = (site.start_scan(), fastrand::Rng::with_seed(1), 0);
    while kills < 25 && !host.has_ended() {
        if let Some(worker) = random.choice(host.workers("")) {
            worker.signal(Signal::KILL);
            worker.await_death();
            kills += 1;
        }
    }
    assert!(kills > 0);
    assert_has(&host.finish(), &json!({"added": 1060, "problem_count": 0, "plugins": []}));
    let count =
        |field: &str, value: serde_json::Value| site.items().iter().filter(|it| it[field] == value).count();
    assert_eq!([count("has_thumbnail", true.into()), count("title", "Kept".into())], [30, 30]);
}

#[test]
fn of_the_calls_in_a_crashing_worker_only_the_one_that_crashes_alone_is_blamed() {
    for (signal, kind) in
        [(Signal::ABORT, "crash"), (Signal::SYS, "sandbox_violation"), (Signal::XCPU, "cpu_limit")]
    {
        let site = Site::new();
        site.install(&gated(&site, ""));
        write_texts(&site, 400);
        site.write("media/0200.txt", "!crashes");
        let mut host = site.start_scan();
        eventually("the scan ends", || {
            // A worker takes a file off its side socket when the call starts, or when it waits for the broker.
            holder(&host, "0200.txt").inspect(|worker| worker.signal(signal));
            host.has_ended().then_some(())
        });
        assert_eq!(host.finish()["problem_count"], 1);
        assert_eq!(kinds(&site.item("0200.txt")), [kind]);
        assert_eq!(site.items().iter().filter(|item| item["title"] == "done").count(), 399);
    }
}

#[test]
fn workers_die_with_the_host_and_the_next_scan_carries_on() {
    let site = Site::new();
    site.install(&gated(&site, ""));
    write_texts(&site, 300);
    site.write("media/0299.txt", "!slow");
    let host = site.start_scan();
    // A few calls may be queued behind the slow one.
    eventually("most files are saved", || holder(&host, "0299.txt").filter(|_| site.items().len() > 250));
    eventually("the first is among them", || (site.items()[0]["file_name"] == "0000.txt").then_some(()));
    site.json(&["tag", "media/0000.txt", "typed during the scan"]);
    let (saved, workers) = (site.items(), host.workers(""));
    // Even one that cannot notice its socket closing.
    workers[0].signal(Signal::STOP);
    drop(host);
    workers.iter().for_each(Worker::await_death);

    site.write("gate/open", "");
    let (kept, report) = (site.items(), site.scan());
    assert_has(&report, &json!({"added": 300 - kept.len(), "unchanged": kept.len()}));
    let items = site.items();
    assert!(saved.iter().all(|item| items.contains(item)));
    assert_eq!(site.search("tag:typed*"), ["0000.txt"]);
}

#[test]
fn items_are_searchable_before_their_thumbnails_which_survive_a_killed_host() {
    let site = Site::new();
    let gate = site.text_path("gate");
    let body = format!("(call $await «{gate}/open») (call $reply «null»)");
    let guest = Guest::new("gated").kind("thumbnail_generator").replying("supported_types", r#"["jpeg"]"#);
    site.configure(&format!("security.allowed_read_paths = ['{gate}']"));
    let grant = format!("[capabilities.filesystem]\nread = ['{gate}']");
    site.install(&guest.function("generate_thumbnail", &body).about("priority = 1").with(&grant));
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    let host = site.start_scan();
    eventually("the thumbnail is begun", || holder(&host, "photo.jpg"));
    assert_eq!(site.search("fixture"), ["photo.jpg"]);
    drop(host);
    site.write("gate/open", "");
    site.scan();
    assert_eq!(site.item("photo.jpg")["has_thumbnail"], true);
}

#[test]
fn idle_workers_end_and_no_worker_outlives_the_scan() {
    let site = Site::new();
    site.install(&gated(&site, "[workers]\nidle_secs = 1"));
    site.write("media/slow.txt", "!slow");
    let host = site.start_scan();
    let busy = eventually("the slow call runs", || holder(&host, "slow.txt"));
    eventually("the others have ended", || (host.workers("").len() == 1).then_some(()));
    site.write("gate/open", "");
    assert_eq!(host.finish()["problem_count"], 0);
    assert_eq!(busy.status("State"), None);
}

#[test]
fn a_stalled_plugin_gives_up_its_slot_and_the_cap_holds() {
    let site = Site::new();
    site.install(&gated(&site, "[workers]\nmax = 1"));
    site.write("media/a.txt", "!stalls");
    // More than a scan holds at once, so that the built-in readers need the slot again and again.
    (0..600).for_each(|index| site.write(format!("media/b{index}.bin"), index.to_string()));
    let host = site.start_scan();
    eventually("the slow call runs", || holder(&host, "a.txt"));
    eventually("the other files are saved", || {
        // Listing takes time, in which one worker may end and the next start.
        let living: HashSet<_> =
            host.workers("").iter().filter(|it| it.status("State").is_some()).map(|it| it.pid).collect();
        assert!(living.len() <= 1);
        (site.items().len() == 600).then_some(())
    });
    site.write("gate/open", "");
    assert_has(&host.finish(), &json!({"added": 601, "problem_count": 0}));
}

#[test]
fn every_call_gets_a_fresh_instance() {
    let site = Site::new();
    let body = "(if (i32.load (i32.const 100000)) (then (unreachable)))
        (i32.store (i32.const 100000) (i32.const 1)) (call $reply «{}»)";
    site.install(&Guest::extractor("forgetful", body));
    write_texts(&site, 50);
    assert_has(&site.scan(), &json!({"added": 50, "problem_count": 0, "plugins": []}));
}

#[test]
fn a_second_scan_waits_for_the_first() {
    let site = Site::new();
    write_texts(&site, 500);
    let scans = [site.start_scan(), site.start_scan()];
    let mut added = scans.map(|scan| scan.finish()["added"].as_u64());
    added.sort();
    assert_eq!(added, [Some(0), Some(500)]);
}

#[test]
fn a_suspended_host_blames_no_call_that_finished_meanwhile() {
    let site = Site::new();
    // This call needs nothing from the host, and lasts as long as the file has no second byte.
    let body = "(loop (br_if 0 (i64.lt_s (call $file_size (call $path)) (i64.const 2)))) (call $reply «{}»)";
    site.install(&Guest::extractor("gated", body));
    site.configure("timeouts.processing_secs = 3");
    site.write("media/a.txt", "a");
    let host = site.start_scan();
    eventually("the call runs", || holder(&host, "a.txt"));
    host.signal(Signal::STOP);
    site.write("media/a.txt", "ab");
    // The point is that the deadline passes.
    std::thread::sleep(std::time::Duration::from_secs(4));
    host.signal(Signal::CONT);
    assert_eq!(host.finish()["problem_count"], 0);
}
