//! A real server: its idle memory, and one tenant's searches while another's plugin spins.

use std::thread::sleep;
use std::time::Duration;

use crate::site::Site;
use crate::{percentile, processes};

const TEXTS: usize = 10_000;
const IDLE_TENANTS: usize = 20;
const ROUNDS: usize = 5;
const SEARCHES_PER_ROUND: usize = 400;
/// A user's pace. A client that never pauses would keep the cores to itself.
const PAUSE: Duration = Duration::from_millis(3);

const CONFIGURATION: &str = "plugins.allow_unsigned = true\nplugins.max_consecutive_failures = 1000000
plugins.settings.spinner.enabled = false\nworkers.idle_secs = 2";
const SPINNER: &str = r#"(module
  (import "env" "host_set_result" (func $reply (param i32 i32)))
  (memory (export "memory") 1) (data (i32.const 0) "[\"*\"]")
  (func (export "alloc") (param i32) (result i32) (i32.const 1024))
  (func (export "initialize") (export "shutdown") (result i32) (i32.const 0))
  (func (export "supported_types") (param i32 i32) (call $reply (i32.const 0) (i32.const 5)))
  (func (export "extract_metadata") (param i32 i32) (loop (br 0))))"#;

pub fn run() {
    let site = Site::new(CONFIGURATION);
    write_files(&site);
    let server = site.serve();
    let report_idle = |what: &str| {
        sleep(Duration::from_secs(6));
        let (resident, workers) =
            (processes::resident_mb(server.pid()), processes::children(server.pid()).len());
        println!("idle server, {what}: {resident:.1} MB resident, {workers} workers");
    };
    site.run("scan calm");
    report_idle(&format!("after scanning {TEXTS} files"));

    site.run("tenant create noisy noisy");
    let search = |index: usize| {
        sleep(PAUSE);
        let (page, time) = server.api(&format!("/search?q=topic{}&limit=50", index % 100));
        assert_eq!(page["total_count"], TEXTS / 100);
        time
    };
    let (mut calm, mut crowded) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        for (times, switch) in [(&mut calm, "disable"), (&mut crowded, "enable")] {
            site.run(&format!("--tenant noisy plugin {switch} spinner"));
            sleep(Duration::from_millis(500));
            times.extend((0..SEARCHES_PER_ROUND).map(search));
            assert_eq!(
                site.run("--tenant noisy job list").to_string().contains("running"),
                switch == "enable"
            );
        }
    }
    let [calm, crowded] = [calm, crowded].map(|times| percentile(times, 95));
    println!("search p95: {calm:.2?} idle, {crowded:.2?} while another tenant spins");

    site.run("--tenant noisy plugin disable spinner");
    for index in 0..IDLE_TENANTS {
        site.run(&format!("--tenant idle{index} scan idle{index}"));
    }
    report_idle(&format!("after all that and with {} tenants", IDLE_TENANTS + 2));
}

fn write_files(site: &Site) {
    site.write_plugin("plugins/spinner", "spinner", "metadata_extractor", SPINNER);
    for index in 0..TEXTS {
        let note = format!("Note {index} is about topic{}.", index % 100);
        site.write(&format!("calm/{}/{index}.txt", index / 100), note);
    }
    for index in 0..200 {
        site.write(&format!("noisy/{index}.txt"), index.to_string());
        site.write(&format!("idle{}/{index}.txt", index % IDLE_TENANTS), index.to_string());
    }
    rustix::fs::sync();
}
