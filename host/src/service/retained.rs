//! The little that memory keeps of a tenant while it is closed.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::{Mutex, RwLock};
use prometheus_client::metrics::gauge::Gauge;

use super::jobs::JobTable;
use super::scans::ScanQueue;
use crate::meter::rate::Bucket;
use crate::plugins::Scope;

pub struct Retained {
    pub jobs: Arc<JobTable>,
    pub scan_queue: Arc<ScanQueue>,
    /// This is locked for reading while the tenant's files are read from outside it, and for writing while they are
    /// replaced.
    pub files: RwLock<()>,
    /// The buckets of its request rates, which closing must not refill.
    pub rates: Mutex<RequestRates>,
    /// The metadata providers that have not run a lookup since the last scan.
    pub owed_lookups: Mutex<HashSet<String>>,
    pub missed_reload: Mutex<Option<MissedReload>>,
    /// Whether the log has said that its library cannot be opened.
    pub is_damage_logged: AtomicBool,
}

/// How much of its two request rates a tenant has used.
#[derive(Default)]
pub struct RequestRates {
    pub full: Bucket,
    pub embedded: Bucket,
}

/// The reloads that took place while a tenant's plugins were not loaded.
#[derive(Clone, Default)]
pub struct MissedReload {
    restarts_all: bool,
    restarted: HashSet<String>,
}

impl Retained {
    pub fn new(queued_jobs: Gauge) -> Self {
        let jobs = Arc::new(JobTable::new(queued_jobs));
        Self {
            scan_queue: Arc::new(ScanQueue::new(Arc::clone(&jobs))),
            jobs,
            files: RwLock::default(),
            rates: Mutex::default(),
            owed_lookups: Mutex::default(),
            missed_reload: Mutex::default(),
            is_damage_logged: AtomicBool::new(false),
        }
    }

    pub fn miss_reload(&self, scope: &Scope) {
        let mut missed = self.missed_reload.lock();
        let missed = missed.get_or_insert_default();
        missed.restarts_all |= matches!(scope, Scope::All);
        if let Scope::Only(plugin) = scope {
            missed.restarted.insert(plugin.clone());
        }
    }
}

impl MissedReload {
    /// Returns whether the plugin would have been started anew, which closes its circuit breaker.
    pub fn restarts(&self, plugin: &str) -> bool {
        self.restarts_all || self.restarted.contains(plugin)
    }
}
