//! What a host holds when it has nothing to do.

use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, Instant};

use super::stage::Stage;
use crate::harness::server::Server;

/// Fifty tenants' caches, logs and metrics vary by less than this.
const MEMORY_SLACK_KB: u64 = 6 * 1024;
/// Idle threads end after ten seconds. Until then, what the allocator caches for each counts as allocated.
const IDLE_THREAD_LIFE: Duration = Duration::from_secs(12);

pub struct Footprint {
    children: usize,
    /// By what they lead to, without any numbers.
    descriptors: BTreeMap<String, usize>,
    /// What is allocated, without the gaps between.
    memory_kb: u64,
    resident_kb: u64,
}

impl Footprint {
    /// Waits until idle workers and threads have ended, only the default tenant is open, both databases have emptied their caches,
    /// and the heap shrinks no more. The watcher may wake the host once more, so it must rest twice in a row. If it
    /// never does, that shows as a leak.
    pub fn at_rest(stage: &Stage) -> Self {
        stage.settle();
        let start = Instant::now();
        let next_rest = || {
            // Asking for the heap's size uses the server's database, and so has to wait.
            while !is_resting(&stage.server.read()) && start.elapsed() < super::TIMEOUT {
                std::thread::sleep(Duration::from_millis(100));
            }
            Self::now(stage)
        };
        next_rest();
        std::thread::sleep(IDLE_THREAD_LIFE);
        let mut last = next_rest();
        loop {
            let next = next_rest();
            if next.memory_kb >= last.memory_kb || start.elapsed() > super::TIMEOUT {
                return next;
            }
            last = next;
        }
    }

    pub fn now(stage: &Stage) -> Self {
        let server = stage.server.read();
        let host = &server.host;
        let (process, descriptors) = (host.process(), descriptors(&server));
        let kb = |field| process.status(field).unwrap().trim_end_matches(" kB").parse::<u64>().unwrap();
        let metrics =
            server.send(&server.admin, "GET", "/metrics", &[("connection", "close")], b"").into_body();
        let metrics = String::from_utf8_lossy(&metrics);
        let heap = metrics.lines().find_map(|line| line.strip_prefix("mediacell_heap_bytes ")).unwrap();
        let memory_kb = heap.parse::<u64>().unwrap() / 1024;
        Self {
            children: host.children().len(),
            descriptors,
            memory_kb,
            resident_kb: kb("RssAnon") + kb("VmSwap"),
        }
    }

    pub fn leaks_since(&self, before: &Self) -> Vec<String> {
        let mut leaks = Vec::new();
        if self.children > 0 {
            leaks.push(format!("{} processes are left", self.children));
        }
        for (kind, &count) in &self.descriptors {
            let allowed = match kind.as_str() {
                // SQLite keeps a closed reader's descriptor of the main file for the next. Its log's shows a leak.
                "library.db" | "server.db" => continue,
                "library.db-wal" | "library.db-shm" | "server.db-wal" => 1,
                _ => before.descriptors.get(kind).copied().unwrap_or(0),
            };
            if count > allowed {
                leaks.push(format!("{count} descriptors of `{kind}` are open, not {allowed}"));
            }
        }
        if self.memory_kb > before.memory_kb + MEMORY_SLACK_KB {
            leaks.push(format!("memory grew from {} kB to {} kB", before.memory_kb, self.memory_kb));
        }
        leaks
    }
}

fn is_resting(server: &Server) -> bool {
    let open = descriptors(server);
    server.host.children().is_empty() && open["library.db-wal"] == 1 && open["server.db-wal"] == 1
}

fn descriptors(server: &Server) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for target in server.host.process().open_files() {
        let kind = target.rsplit('/').next().unwrap().replace(char::is_numeric, "");
        *counts.entry(kind).or_default() += 1;
    }
    counts
}

impl fmt::Display for Footprint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{} kB in {} kB resident, with descriptors {:?}",
            self.memory_kb, self.resident_kb, self.descriptors
        )
    }
}
