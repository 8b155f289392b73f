//! Takes a tenant's requests for scans. They wait in its [`queue`] until [`turns`] gives the tenant a thread, on which
//! the [`runner`] works them off.

mod queue;
mod runner;
mod turns;

use std::sync::Arc;
use std::time::Duration;

use mediacell_store::{JobEnd, JobKind, JobState};
use serde::{Deserialize, Serialize};
use serde_json::json;

pub use self::queue::ScanQueue;
use self::queue::{QueueState, QueuedScan};
pub use self::turns::{Priority, Turns};
use super::jobs::{Job, Jobs, NewJob, Trigger};
use super::tenant::TenantScope;
use crate::error::{Code, Result};

const MAX_QUEUED: usize = 100;
/// A job that waits for a scan copies its progress this often.
const PROGRESS_TICK: Duration = Duration::from_millis(20);

/// What to scan. It is stored with its job.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ScanRequest {
    /// The files and folders, as [`crate::files::path_text`] writes them. With none, all roots are scanned.
    pub paths: Vec<String>,
    /// Whether to make no thumbnails.
    pub no_thumbnails: bool,
    /// Whether to leave out files that have only just changed, which may still be being copied.
    pub only_settled: bool,
}

/// The scans of an open tenant.
pub struct Scans {
    tenant: Arc<TenantScope>,
    jobs: Arc<Jobs>,
    pub queue: Arc<ScanQueue>,
}

impl ScanRequest {
    /// Asks for all roots, with thumbnails.
    pub fn everything() -> Self {
        Self::default()
    }
}

impl Scans {
    pub fn new(tenant: Arc<TenantScope>, jobs: Arc<Jobs>, queue: Arc<ScanQueue>) -> Self {
        Self { tenant, jobs, queue }
    }

    /// Queues a scan, or finds an equal one that has not begun, and returns its job.
    pub fn request(&self, request: ScanRequest, trigger: Trigger) -> Result<Arc<Job>> {
        let job = self.enqueue(&mut self.queue.state.lock(), request, trigger)?;
        let core = &self.tenant.core;
        match core.ask_for_turn(&self.tenant.name, trigger.into()) {
            // A server tries again later, but a command has nobody who would.
            Err(error) if !core.is_server() => {
                self.queue.withdraw(&job.id);
                self.jobs.end(&job, JobEnd::of_scan(JobState::Failed, Some(error.message.clone()), None));
                Err(error)
            }
            _ => Ok(job),
        }
    }

    /// Has `paths` read, or with none all roots, so that `waiting` goes by what is there now. This blocks.
    pub fn run_for(&self, waiting: &Job, paths: Vec<String>) -> Result<()> {
        let scan =
            self.request(ScanRequest { paths, no_thumbnails: true, only_settled: false }, Trigger::Request)?;
        while !scan.has_ended() {
            if waiting.cancelled.is_cancelled() {
                return Err(Code::Cancelled.because("the job was stopped"));
            }
            waiting.progress.mirror(&scan.progress);
            std::thread::sleep(PROGRESS_TICK);
        }
        match self.tenant.library.job(&scan.id)?.and_then(|job| job.error) {
            Some(why) => Err(Code::Unavailable.because(format!("the scan failed: {why}"))),
            None => Ok(()),
        }
    }

    /// Queues the scans that an earlier server left unfinished, and makes jobs of those that were deferred.
    pub fn store_deferred(&self) -> Result<()> {
        let mut state = self.queue.state.lock();
        if self.tenant.core.is_server() && !state.has_resumed {
            for (id, request) in self.tenant.library.unfinished_scans()? {
                if let Some(job) = self.jobs.resume_scan(id) {
                    let request = serde_json::from_value(request).unwrap_or_default();
                    state.awaiting_reading.push_back(QueuedScan { job, request });
                }
            }
            state.has_resumed = true;
        }
        while let Some((request, trigger)) = state.deferred.front().cloned() {
            self.enqueue(&mut state, request, trigger)?;
            self.queue.remove_first_deferred(&mut state);
        }
        Ok(())
    }

    fn enqueue(&self, state: &mut QueueState, request: ScanRequest, trigger: Trigger) -> Result<Arc<Job>> {
        let is_equal = |scan: &&QueuedScan| scan.request == request && scan.job.trigger == trigger;
        if let Some(equal) = state.awaiting_reading.iter().find(is_equal) {
            return Ok(Arc::clone(&equal.job));
        }
        if trigger == Trigger::Request && state.awaiting_reading.len() >= MAX_QUEUED {
            return Err(Code::RateLimited.because(format!("{MAX_QUEUED} jobs are queued already")));
        }
        let new = NewJob { kind: JobKind::Scan, task: None, trigger, request: json!(request) };
        let (job, ()) = self.jobs.begin(&new, |_| Ok(()))?;
        state.awaiting_reading.push_back(QueuedScan { job: Arc::clone(&job), request });
        Ok(job)
    }
}
