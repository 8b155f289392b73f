//! A server with many small tenants: its start, its peaks, and a new file for each under few descriptors.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::processes;
use crate::site::Site;

const TENANTS: usize = 1000;
const FILES: usize = 3;
const HARD_LIMIT: u64 = 1024;
const TIMEOUT: Duration = Duration::from_mins(30);

struct Server {
    process: Child,
    origin: String,
    bearer: String,
    agent: ureq::Agent,
}

pub fn run() {
    let site = Site::new("");
    let names: Vec<_> = (0..TENANTS).map(|index| format!("t{index:04}")).collect();
    let server = Server::start(&site, None);
    for name in &names {
        for index in 0..FILES {
            site.write(&format!("media/{name}/{index}.txt"), format!("Note {index} of {name}."));
        }
        server.create(&json!({"name": name, "roots": [site.path("media").join(name)]}));
    }
    server.await_scans();
    drop(server);

    for (round, limit) in [None, Some(HARD_LIMIT)].into_iter().enumerate() {
        println!(
            "{TENANTS} tenants, hard limit on descriptors: {}",
            limit.map_or("usual".into(), |it| it.to_string())
        );
        let start = Instant::now();
        let server = Server::start(&site, limit);
        assert_eq!(server.item_count(&names[TENANTS - 1]), FILES + round);
        println!("  first answer, for the last tenant: {:.2?}", start.elapsed());
        server.report("the scans at the start", || server.await_scans());
        server.report("a new file for each", || {
            for name in &names {
                site.write(&format!("media/{name}/new-{round}.txt"), "A new note.");
            }
            for name in &names {
                await_stored(&site, name, FILES + round + 1);
            }
        });
        server.report("a request for each", || {
            assert!(names.iter().all(|name| server.item_count(name) == FILES + round + 1));
        });
    }
}

/// Asks the file, since a request would have the tenant opened and so help the server.
fn await_stored(site: &Site, tenant: &str, count: usize) {
    let path = site.path(&format!("data/tenants/{tenant}/library.db"));
    wait_until(|| {
        let library = rusqlite::Connection::open(&path).unwrap();
        let stored =
            library.query_row("SELECT count(*) FROM items WHERE status = 'ok'", [], |row| row.get(0));
        stored == Ok(i64::try_from(count).unwrap())
    });
}

fn wait_until(is_done: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_done() {
        assert!(start.elapsed() < TIMEOUT, "the server has stopped indexing");
        sleep(Duration::from_millis(250));
    }
}

impl Server {
    fn start(site: &Site, hard_limit: Option<u64>) -> Self {
        let limit = hard_limit.map(|limit| format!("ulimit -n {limit} && ")).unwrap_or_default();
        let serve = "exec \"$0\" --data-dir data --config mediacell.toml serve --listen 127.0.0.1:0";
        let mut command = Command::new("sh");
        command.args(["-c", &(limit + serve), env!("CARGO_BIN_EXE_mediacell")]).current_dir(site.path(""));
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let first_line = BufReader::new(process.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        let token = std::fs::read_to_string(site.path("data/admin.token")).unwrap();
        Self {
            process,
            origin: first_line.rsplit(' ').next().unwrap().into(),
            bearer: format!("Bearer {}", token.trim()),
            agent: ureq::Agent::config_builder().proxy(None).build().new_agent(),
        }
    }

    fn get(&self, tenant: &str, route: &str) -> String {
        let request = self.agent.get(format!("{}/api/v1{route}", self.origin)).header("x-tenant", tenant);
        request.header("authorization", &self.bearer).call().unwrap().body_mut().read_to_string().unwrap()
    }

    fn create(&self, tenant: &Value) {
        let request = self.agent.post(format!("{}/api/v1/tenants", self.origin));
        request.header("authorization", &self.bearer).send(tenant.to_string()).unwrap();
    }

    fn item_count(&self, tenant: &str) -> usize {
        let mut stats: Value = serde_json::from_str(&self.get(tenant, "/stats")).unwrap();
        serde_json::from_value(stats["item_count"].take()).unwrap()
    }

    fn await_scans(&self) {
        let is_queued = |line: &str| line.starts_with("mediacell_queued_jobs{") && !line.ends_with(" 0");
        wait_until(|| !self.get("default", "/metrics").lines().any(is_queued));
    }

    /// Prints the peaks during `work`. The kernel keeps that of memory, since the server's start.
    fn report(&self, what: &str, work: impl FnOnce()) {
        let pid = self.process.id();
        let count = |folder| std::fs::read_dir(format!("/proc/{pid}/{folder}")).unwrap().count();
        let is_over = AtomicBool::new(false);
        let (time, (threads, descriptors)) = std::thread::scope(|scope| {
            let sampler = scope.spawn(|| {
                let mut peaks = (0, 0);
                while !is_over.load(Relaxed) {
                    peaks = (count("task").max(peaks.0), count("fd").max(peaks.1));
                    sleep(Duration::from_millis(5));
                }
                peaks
            });
            let time = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| crate::timed(work)));
            is_over.store(true, Relaxed);
            (time.unwrap(), sampler.join().unwrap())
        });
        let memory = processes::peak_mb(pid);
        println!(
            "  {what}: {time:.1?}; at most {memory:.0} MB, {threads} threads, {descriptors} descriptors"
        );
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        kill_process(Pid::from_child(&self.process), Signal::TERM).unwrap();
        self.process.wait().unwrap();
    }
}
