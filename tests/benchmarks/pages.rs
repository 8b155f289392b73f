//! The library page of a real server with 100,000 items.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::serving::command;

const ITEMS: usize = 100_000;
const ROUNDS: usize = 100;
const GOAL: Duration = Duration::from_millis(50);
const VIEWS: [&str; 7] = [
    "/library",
    "/library?category=image",
    "/library?sort=name",
    "/library?sort=-taken_at&category=image",
    "/library?year=2021",
    "/library?page=833",
    "/library/tiles?category=image&page=500",
];

pub fn run() {
    let scratch = tempfile::tempdir().unwrap();
    let top = scratch.path();
    crate::scans::write_media(top, ITEMS);
    fs::write(top.join("mediacell.toml"), "plugins.plugin_dirs = []").unwrap();
    let cli = |words: &str| String::from_utf8(command(top, words).output().unwrap().stdout).unwrap();
    cli("scan media --no-thumbnails");
    let mut server = command(top, "serve --listen 127.0.0.1:0")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let first_line = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let (origin, bearer) = (
        first_line.rsplit(' ').next().unwrap(),
        format!("Bearer {}", cli("token create --role editor").trim()),
    );
    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let get = |path: &str| {
        let response = agent.get(format!("{origin}{path}")).header("authorization", &bearer).call();
        response.unwrap().body_mut().read_to_string().unwrap()
    };
    let measure = |path: &str, state: &str| {
        let round = |_| {
            let start = Instant::now();
            let (page, took) = (get(path), start.elapsed());
            assert_eq!(page.matches("<li class=\"tile\"").count(), 120);
            took
        };
        let mut times: Vec<_> = (0..ROUNDS).map(round).collect();
        times.sort();
        let (median, slow) = (times[ROUNDS / 2], times[ROUNDS * 95 / 100]);
        println!("{path}, {state}: median {median:.1?}, p95 {slow:.1?}");
        slow
    };
    let json = |path: &str| serde_json::from_str::<Value>(&get(path)).unwrap();
    assert_eq!(json("/api/v1/stats")["item_count"], ITEMS);

    // The server's first scan makes the thumbnails, which takes minutes.
    measure(VIEWS[0], "during a scan");
    let scan = json("/api/v1/jobs")["items"][0].take();
    assert_eq!(scan["state"], "running");
    cli(&format!("job cancel {}", scan["id"].as_str().unwrap()));
    while json("/api/v1/jobs")["items"][0]["finished_at"].is_null() {
        std::thread::sleep(Duration::from_millis(100));
    }
    let [library, ..] = VIEWS.map(|path| measure(path, "idle"));
    server.kill().unwrap();
    server.wait().unwrap();
    assert!(library < GOAL, "the library page must be served within {GOAL:?}");
}
