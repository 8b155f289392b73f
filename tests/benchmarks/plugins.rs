//! What a slow event handler costs a scan, and how long a search backend and a crash test take.

use std::path::Path;
use std::time::Duration;

use crate::site::Site;
use crate::{media, median, processes};

const ROUNDS: usize = 3;
/// Takes every event, and waits 50 ms for each, as a webhook does for a distant server.
const SLOW: &str = r#"(module
  (import "env" "host_set_result" (func $reply (param i32 i32)))
  (import "env" "host_call" (func $call (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1) (data (i32.const 0) "[\"*\"]{}time.sleep{\"millis\":50}")
  (func (export "alloc") (param i32) (result i32) (i32.const 1024))
  (func (export "initialize") (export "shutdown") (result i32) (i32.const 0))
  (func (export "interested_events") (param i32 i32) (call $reply (i32.const 0) (i32.const 5)))
  (func (export "handle_event") (param i32 i32)
    (drop (call $call (i32.const 7) (i32.const 10) (i32.const 17) (i32.const 13)))
    (call $reply (i32.const 5) (i32.const 2))))"#;

pub fn run() {
    let site = Site::new("plugins.allow_unsigned = true\nwatch.enabled = false");
    site.write_plugin("slow", "slow", "event_handler", SLOW);
    let first_party = Path::new(env!("CARGO_MANIFEST_DIR")).join("../plugins");
    std::os::unix::fs::symlink(first_party, site.path("first-party")).unwrap();
    site.run("plugin list");
    for files in [10_000, 40_000] {
        media::write(&site, "media", &media::photos_and_music(), files);
        let (alone, handled): (Vec<_>, Vec<_>) =
            (0..ROUNDS).map(|_| (scan(&site, false), scan(&site, true))).unzip();
        for (name, runs) in [("alone", alone), ("with a slow handler", handled)] {
            let peak = runs.iter().map(|run| run.1).fold(0.0, f64::max);
            let time = median(runs.iter().map(|run| run.0).collect());
            println!("scan of {files} files {name}: {time:.2?}, the host's peak {peak:.0} MB");
        }
    }
    site.run("plugin uninstall slow");
    println!("indexing for fuzzy-search: {:.2?}", site.time("plugin install first-party/fuzzy-search"));
    let server = site.serve();
    let searches = (0..21).map(|_| site.time("search harbuor")).collect();
    println!("a search command with fuzzy-search: {:.1?}", median(searches));
    drop(server);
    for plugin in ["exif-tagger", "markdown-metadata", "fuzzy-search"] {
        println!("crash test of {plugin}: {:.2?}", site.time(&format!("plugin test first-party/{plugin}")));
    }
}

/// A server's first scan: its time, and the host's peak memory.
fn scan(site: &Site, has_handler: bool) -> (Duration, f64) {
    site.start_afresh();
    let server = site.serve();
    site.run(if has_handler { "plugin install slow" } else { "plugin list" });
    let time = site.time("scan media --no-thumbnails");
    assert!(!has_handler || site.run("plugin status slow")["pending_events"].as_u64() > Some(10_000));
    (time, processes::peak_mb(server.pid()))
}
