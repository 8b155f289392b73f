//! A real server: its idle memory, and one tenant's searches while another's plugin spins.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

const TEXTS: usize = 10_000;
const IDLE_TENANTS: usize = 20;
const ROUNDS: usize = 5;
const SEARCHES_PER_ROUND: usize = 400;
/// A user's pace. A client that never pauses would keep the cores to itself.
const PAUSE: Duration = Duration::from_millis(3);

const CONFIGURATION: &str =
    "[plugins]\nplugin_dirs = ['plugins']\nallow_unsigned = true\nmax_consecutive_failures = 1000000
settings.spinner.enabled = false\n[workers]\nidle_secs = 2";
const MANIFEST: &str =
    "[plugin]\nname = 'spinner'\nversion = '1.0.0'\napi_version = '1.0'\nkind = ['metadata_extractor']
binary.wasm = 'spinner.wasm'";
const SPINNER: &str = r#"(module
  (import "env" "host_set_result" (func $reply (param i32 i32)))
  (memory (export "memory") 1) (data (i32.const 0) "[\"*\"]")
  (func (export "alloc") (param i32) (result i32) (i32.const 1024))
  (func (export "initialize") (export "shutdown") (result i32) (i32.const 0))
  (func (export "supported_types") (param i32 i32) (call $reply (i32.const 0) (i32.const 5)))
  (func (export "extract_metadata") (param i32 i32) (loop (br 0))))"#;

pub fn run() {
    let scratch = tempfile::tempdir().unwrap();
    let top = scratch.path();
    write_files(top);
    let mut server = command(top, "serve calm --listen 127.0.0.1:0")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let first_line = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let url = format!("{}/api/v1", first_line.rsplit(' ').next().unwrap());
    let cli = |words: &str| String::from_utf8(command(top, words).output().unwrap().stdout).unwrap();
    let report_idle = |what: &str| {
        std::thread::sleep(Duration::from_secs(6));
        let status = fs::read_to_string(format!("/proc/{}/status", server.id())).unwrap();
        let resident_kb: f64 =
            status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
        println!(
            "idle server, {what}: {:.1} MB resident, {} workers",
            resident_kb / 1024.0,
            crate::children(server.id()).len()
        );
    };
    cli("scan");
    report_idle(&format!("after scanning {TEXTS} files"));

    cli("tenant create noisy noisy");
    let bearer = format!("Bearer {}", cli("token create --role viewer").trim());
    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let search = |index: usize| {
        std::thread::sleep(PAUSE);
        let start = Instant::now();
        let response = agent
            .get(format!("{url}/search?q=topic{}&limit=50", index % 100))
            .header("authorization", &bearer)
            .call();
        let (body, took) = (response.unwrap().body_mut().read_to_vec().unwrap(), start.elapsed());
        assert_eq!(serde_json::from_slice::<Value>(&body).unwrap()["total_count"], TEXTS / 100);
        took
    };
    let (mut calm, mut crowded) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        for (times, switch) in [(&mut calm, "disable"), (&mut crowded, "enable")] {
            cli(&format!("--tenant noisy plugin {switch} spinner"));
            std::thread::sleep(Duration::from_millis(500));
            times.extend((0..SEARCHES_PER_ROUND).map(search));
            assert_eq!(cli("--tenant noisy job list").contains("running"), switch == "enable");
        }
    }
    let [calm, crowded] =
        [calm, crowded].map(|mut times| *times.select_nth_unstable(ROUNDS * SEARCHES_PER_ROUND * 95 / 100).1);
    println!(
        "search p95: {calm:.2?} idle, {crowded:.2?} while another tenant spins, {:.2} times",
        crowded.div_duration_f64(calm)
    );

    cli("--tenant noisy plugin disable spinner");
    for index in 0..IDLE_TENANTS {
        cli(&format!("--tenant idle{index} scan idle{index}"));
    }
    report_idle(&format!("after all that and with {} tenants", IDLE_TENANTS + 2));
    server.kill().unwrap();
    server.wait().unwrap();
}

fn write_files(top: &Path) {
    let write = |name: String, bytes: &[u8]| {
        fs::create_dir_all(top.join(&name).parent().unwrap()).unwrap();
        fs::write(top.join(name), bytes).unwrap();
    };
    write("mediacell.toml".into(), CONFIGURATION.as_bytes());
    write("plugins/spinner/plugin.toml".into(), MANIFEST.as_bytes());
    write("plugins/spinner/spinner.wasm".into(), &wat::parse_str(SPINNER).unwrap());
    for index in 0..TEXTS {
        write(
            format!("calm/{}/{index}.txt", index / 100),
            format!("Note {index} is about topic{}.", index % 100).as_bytes(),
        );
    }
    for index in 0..200 {
        write(format!("noisy/{index}.txt"), index.to_string().as_bytes());
        write(format!("idle{}/{index}.txt", index % IDLE_TENANTS), index.to_string().as_bytes());
    }
    rustix::fs::sync();
}

pub fn command(top: &Path, words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mediacell"));
    command
        .args(["--data-dir", "data", "--config", "mediacell.toml"])
        .args(words.split(' '))
        .current_dir(top);
    command
}
