//! Caps a host's memory, so that a regression fails a test and does not take the machine.
//!
//! A resource limit would not do: workers inherit it, and it counts address space that is never used.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use rustix::process::Signal;

use crate::harness::processes::{Host, Worker};

const INTERVAL: Duration = Duration::from_millis(10);

/// It watches until it is dropped.
pub struct Watchdog(Arc<Watched>);

struct Watched {
    host: Worker,
    peak_mb: AtomicU64,
}

impl Watchdog {
    /// Kills the host once it has more than `cap_mb` resident.
    pub fn new(host: &Host, cap_mb: u64) -> Self {
        let watched = Arc::new(Watched { host: host.process(), peak_mb: AtomicU64::new(0) });
        let weak = Arc::downgrade(&watched);
        std::thread::spawn(move || {
            while let Some(watched) = weak.upgrade() {
                if watched.peak_mb() > cap_mb {
                    watched.host.signal(Signal::KILL);
                }
                std::thread::sleep(INTERVAL);
            }
        });
        Self(watched)
    }

    /// Returns the most that the host has had resident, also once it is dead.
    pub fn peak_mb(&self) -> u64 {
        self.0.peak_mb()
    }

    pub fn is_alive(&self) -> bool {
        self.0.host.status("VmHWM").is_some()
    }
}

impl Watched {
    fn peak_mb(&self) -> u64 {
        let kb = self.host.status("VmHWM").map_or(0, |it| it.trim_end_matches(" kB").parse().unwrap());
        self.peak_mb.fetch_max(kb / 1024, SeqCst).max(kb / 1024)
    }
}
