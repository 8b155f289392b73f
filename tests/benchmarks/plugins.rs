//! What a slow event handler costs a scan, and how long a search backend and a crash test take.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

const ROUNDS: usize = 3;
const MANIFEST: &str =
    "[plugin]\nname = 'slow'\nversion = '1.0.0'\napi_version = '1.0'\nkind = ['event_handler']
binary.wasm = 'slow.wasm'";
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
    let scratch = tempfile::tempdir().unwrap();
    let (top, repository) = (scratch.path(), Path::new(env!("CARGO_MANIFEST_DIR")).join(".."));
    fs::create_dir(top.join("slow")).unwrap();
    fs::write(top.join("slow/plugin.toml"), MANIFEST).unwrap();
    fs::write(top.join("slow/slow.wasm"), wat::parse_str(SLOW).unwrap()).unwrap();
    fs::write(
        top.join("mediacell.toml"),
        "plugins.plugin_dirs = []\nplugins.allow_unsigned = true\nwatch.enabled = false",
    )
    .unwrap();
    std::os::unix::fs::symlink(repository.join("plugins"), top.join("first-party")).unwrap();
    for files in [10_000, 40_000] {
        super::scans::write_media(top, files);
        rustix::fs::sync();
        let runs: Vec<_> =
            (0..ROUNDS).map(|_| [false, true].map(|has_handler| scan(top, has_handler))).collect();
        for (index, name) in ["alone", "with a slow handler"].into_iter().enumerate() {
            let time = crate::median(runs.iter().map(|pair| pair[index].0).collect());
            let (peak_kb, waiting) = runs.iter().map(|pair| (pair[index].1, pair[index].2)).max().unwrap();
            println!(
                "scan of {files} files {name}: {time:.2?}, host's peak {} MB, {waiting} events waiting",
                peak_kb / 1024
            );
        }
    }
    cli(top, "plugin uninstall slow");
    println!("indexing for fuzzy-search: {:.2?}", timed(top, "plugin install first-party/fuzzy-search"));
    let mut server = serve(top);
    let searches = (0..21).map(|_| timed(top, "search harbuor")).collect();
    println!("a search command with fuzzy-search: {:.1?}", crate::median(searches));
    println!("of that in the plugin: {}", cli(top, "plugin status fuzzy-search")["latency"]);
    stop(&mut server);
    for plugin in ["exif-tagger", "markdown-metadata", "fuzzy-search"] {
        println!("crash test of {plugin}: {:.2?}", timed(top, &format!("plugin test first-party/{plugin}")));
    }
}

/// A server's first scan: its time, the host's peak memory in kB, and how many events the handler has yet to get.
fn scan(top: &Path, has_handler: bool) -> (Duration, u64, u64) {
    for state in ["data/tenants", "data/plugins"] {
        let _ = fs::remove_dir_all(top.join(state));
    }
    let _ = fs::remove_file(top.join("data/server.db"));
    let mut server = serve(top);
    cli(top, if has_handler { "plugin install slow" } else { "plugin list" });
    let time = timed(top, "scan media --no-thumbnails");
    let status = fs::read_to_string(format!("/proc/{}/status", server.id())).unwrap();
    let peak_kb = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
    let waiting =
        if has_handler { cli(top, "plugin status slow")["pending_events"].as_u64().unwrap() } else { 0 };
    stop(&mut server);
    (time, peak_kb, waiting)
}

fn serve(top: &Path) -> Child {
    let mut server = super::serving::command(top, "serve --listen 127.0.0.1:0")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    server
}

fn stop(server: &mut Child) {
    rustix::process::kill_process(rustix::process::Pid::from_child(server), rustix::process::Signal::TERM)
        .unwrap();
    server.wait().unwrap();
}

fn timed(top: &Path, words: &str) -> Duration {
    let start = Instant::now();
    cli(top, words);
    start.elapsed()
}

fn cli(top: &Path, words: &str) -> Value {
    let ended = Command::output(&mut super::serving::command(top, &format!("--json {words}"))).unwrap();
    assert!(ended.status.success(), "{words}: {}", String::from_utf8_lossy(&ended.stderr));
    serde_json::from_slice(&ended.stdout).unwrap()
}
