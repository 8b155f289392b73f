//! A tenant's queue of scans. One thread works it off, and ends when it is empty.
//!
//! A job has two steps, reading and thumbnails. Any job's reading goes before every job's thumbnails, so a new file
//! is searchable within seconds even while an hour of thumbnails is under way.

mod ending;
mod step;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use mediacell_proto::v1;
use parking_lot::{Mutex, MutexGuard};
use prometheus_client::metrics::gauge::Gauge;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::Tenant;
use crate::error::{Code, Error, Result};
use crate::scan::Progress;
use crate::store::{JobKind, JobState};
use crate::text::{printable, word};

const MAX_QUEUED: usize = 100;

/// What to scan. It is stored with its job.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Order {
    /// As [`crate::path_text`] writes them; all roots when empty.
    pub paths: Vec<String>,
    /// Whether to leave the thumbnails.
    pub no_thumbnails: bool,
    /// Whether to leave files that have only just changed, which may still be being copied.
    pub only_settled: bool,
}

/// What asked for a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Trigger {
    /// A caller.
    Request,
    /// The server's start.
    Start,
    /// A change that the watcher saw.
    Watcher,
    /// The clock, for a task or a root that cannot be watched.
    Schedule,
    /// A change of plugins or their settings.
    Settings,
    /// The end of a scan, for a look-up.
    Scan,
    /// Files that were organized.
    Organize,
}

pub struct Jobs {
    state: Mutex<State>,
    /// Held for the length of each step.
    turn: Mutex<()>,
    gauge: Gauge,
    unrecorded: ending::Unrecorded,
}

#[derive(Default)]
struct State {
    unfinished: HashMap<String, Arc<Job>>,
    to_read: VecDeque<Arc<Job>>,
    /// The newest goes first: it has few thumbnails, and someone is looking at them.
    to_illustrate: Vec<(Arc<Job>, v1::ScanReport)>,
    /// Stops the step under way, which is then done again unless its job was cancelled.
    step: CancellationToken,
    runner: Option<JoinHandle<()>>,
}

struct Job {
    id: String,
    order: Order,
    trigger: Trigger,
    progress: Arc<Progress>,
    cancelled: CancellationToken,
}

impl Order {
    /// All roots, with thumbnails.
    pub fn everything() -> Self {
        Self::default()
    }
}

impl Jobs {
    pub fn new(gauge: Gauge) -> Self {
        Self { state: Mutex::default(), turn: Mutex::default(), gauge, unrecorded: Arc::default() }
    }

    /// Makes the step under way start over, with the roots and plugins as they are then.
    pub fn interrupt(&self) {
        self.state.lock().step.cancel();
    }

    /// No step runs while the guard is held.
    pub fn hold(&self) -> MutexGuard<'_, ()> {
        loop {
            self.interrupt();
            if let Some(turn) = self.turn.try_lock_for(Duration::from_millis(50)) {
                return turn;
            }
        }
    }

    /// Of a scan that has not ended.
    pub fn progress(&self, id: &str) -> Option<Arc<Progress>> {
        self.state.lock().unfinished.get(id).map(|job| Arc::clone(&job.progress))
    }

    /// Waits for the runner of a closing tenant.
    pub fn join(&self) {
        let runner = self.state.lock().runner.take();
        let _ = runner.map(JoinHandle::join);
        self.gauge.set(0);
    }

    fn forget(&self, id: &str) -> Option<Arc<Job>> {
        let mut state = self.state.lock();
        state.to_read.retain(|job| job.id != id);
        state.to_illustrate.retain(|(job, _)| job.id != id);
        state.unfinished.remove(id).inspect(|_| _ = self.gauge.dec())
    }
}

impl Tenant {
    /// Queues a scan, or finds an equal one that has not begun. Returns the job's id.
    pub fn queue_scan(self: &Arc<Self>, order: Order, trigger: Trigger) -> Result<String> {
        let mut state = self.jobs.state.lock();
        if let Some(equal) = state.to_read.iter().find(|job| job.order == order && job.trigger == trigger) {
            return Ok(equal.id.clone());
        }
        if trigger == Trigger::Request && state.to_read.len() >= MAX_QUEUED {
            return Err(Code::RateLimited.because(format!("{MAX_QUEUED} jobs are queued already")));
        }
        let id = crate::random_id()?;
        self.library.insert_job(&id, JobKind::Scan, None, &word(&trigger), &json!(order))?;
        self.enqueue(&mut state, id.clone(), order, trigger)?;
        Ok(id)
    }

    /// Whether a job of this trigger has not begun.
    pub fn has_queued(&self, trigger: Trigger) -> bool {
        self.jobs.state.lock().to_read.iter().any(|job| job.trigger == trigger)
    }

    /// Queues the jobs that an earlier core left unfinished.
    pub(super) fn resume_jobs(self: &Arc<Self>) -> Result<()> {
        let mut state = self.jobs.state.lock();
        for (id, order) in self.library.unfinished_jobs()? {
            if !state.unfinished.contains_key(&id) && !self.jobs.unrecorded.lock().contains_key(&id) {
                self.enqueue(
                    &mut state,
                    id,
                    serde_json::from_value(order).unwrap_or_default(),
                    Trigger::Start,
                )?;
            }
        }
        Ok(())
    }

    pub(super) fn cancel_job(&self, id: &str) -> Result<()> {
        self.core.runtime.block_on(async { tokio::join!(self.tasks.cancel(id), self.chores.cancel(id)) });
        // First, so that a job can be stopped on a full disk too.
        if let Some(job) = self.jobs.forget(id) {
            job.cancelled.cancel();
        }
        Ok(self.library.end_job(id, JobState::Cancelled, None, None)?)
    }

    /// Adds what only memory knows to a stored job.
    pub(super) fn with_progress(&self, mut job: v1::Job) -> v1::Job {
        if let Some(error) = self.jobs.unrecorded.lock().get(&job.id).cloned() {
            (job.state, job.error) = (word(&JobState::Failed), Some(error));
            job.finished_at = Some(crate::clock::format(crate::clock::now()));
        }
        let progress = if job.finished_at.is_some() {
            let done = job.report.as_ref().map(|report| report.files);
            v1::Progress { phase: "finished".into(), done: done.unwrap_or(0), total: done, message: None }
        } else if let Some(progress) = self.tasks.progress(&job.id).filter(|_| job.state == "running") {
            progress
        } else {
            let of_scan = || self.jobs.progress(&job.id).unwrap_or_default().read();
            self.chores.progress(&job.id).unwrap_or_else(of_scan)
        };
        v1::Job { progress: Some(progress), ..job }
    }

    fn enqueue(
        self: &Arc<Self>,
        state: &mut State,
        id: String,
        order: Order,
        trigger: Trigger,
    ) -> Result<()> {
        let (progress, cancelled) = (Arc::default(), self.closing.child_token());
        let job = Arc::new(Job { id: id.clone(), order, trigger, progress, cancelled });
        state.unfinished.insert(id, Arc::clone(&job));
        state.to_read.push_back(job);
        self.jobs.gauge.inc();
        if state.runner.is_none() {
            let tenant = Arc::clone(self);
            state.runner =
                Some(std::thread::Builder::new().name("jobs".into()).spawn(move || tenant.run_jobs())?);
        }
        Ok(())
    }

    fn run_jobs(&self) {
        loop {
            let turn = self.jobs.turn.lock();
            let Some((job, read, stop)) = self.next_step() else { break };
            let work = std::panic::AssertUnwindSafe(|| step::run(self, &job, read.clone(), &stop));
            let outcome = std::panic::catch_unwind(work)
                .unwrap_or_else(|_| Err(Code::Internal.because("the scan met a bug")));
            MutexGuard::unlock_fair(turn);
            match outcome {
                // A closing tenant's jobs stay as they are stored, for the next start.
                _ if job.cancelled.is_cancelled() => {}
                Ok(step::Next::Illustrate(report)) => {
                    self.jobs.state.lock().to_illustrate.push((job, report));
                }
                Ok(step::Next::Done(report)) => self.end(&job, Ok(&report)),
                Err(_) if stop.is_cancelled() => self.jobs.state.lock().to_read.push_front(job),
                Err(error) => self.end(&job, Err(&error)),
            }
        }
    }

    fn next_step(&self) -> Option<(Arc<Job>, Option<v1::ScanReport>, CancellationToken)> {
        let mut state = self.jobs.state.lock();
        let reading = state.to_read.pop_front().map(|job| (job, None));
        let next = reading.or_else(|| state.to_illustrate.pop().map(|(job, report)| (job, Some(report))));
        let Some((job, report)) = next.filter(|_| !self.closing.is_cancelled()) else {
            state.runner = None;
            return None;
        };
        state.step = job.cancelled.child_token();
        Some((job, report, state.step.clone()))
    }

    fn end(&self, job: &Job, outcome: Result<&v1::ScanReport, &Error>) {
        let (tenant, id) = (&self.name, &job.id);
        let error = outcome.err().map(|error| error.message.clone());
        match outcome {
            Ok(v1::ScanReport { files, added, updated, moved, .. }) => {
                if added + updated + moved > 0 || job.trigger != Trigger::Schedule {
                    tracing::info!(%tenant, job = %id, files, added, updated, moved, "the scan is done");
                }
            }
            // A command prints the error itself.
            Err(_) if !self.core.is_server() => {}
            Err(error) => {
                tracing::error!(%tenant, job = %id, "the scan failed: {}", printable(&error.message));
            }
        }
        let state = if outcome.is_ok() { JobState::Done } else { JobState::Failed };
        let (job, report) = (id.clone(), outcome.ok().cloned());
        self.record_end(id, error.clone(), move |library| {
            library.end_job(&job, state, error.as_deref(), report.as_ref())
        });
        self.jobs.forget(id);
        self.owe_lookups();
    }
}
