//! A tenant's queue of scans. It stays in memory while the tenant is closed, and is worked off in [`turns`].
//!
//! A job has two steps, reading and thumbnails. Any job's reading goes before every job's thumbnails, so a new file
//! is searchable within seconds even while an hour of thumbnails is under way.

mod ending;
mod step;
mod turns;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use mediacell_proto::v1;
use parking_lot::{Mutex, MutexGuard};
use prometheus_client::metrics::gauge::Gauge;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio_util::sync::CancellationToken;

pub use self::turns::{Priority, Turns};
use super::Tenant;
use crate::error::{Code, Error, Result};
use crate::scan::Progress;
use crate::store::{JobKind, JobState};
use crate::text::{printable, word};

const MAX_QUEUED: usize = 100;
const LOCK_TICK: Duration = Duration::from_millis(50);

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
    /// Set when other tenants need the thread.
    is_turn_over: AtomicBool,
    /// Counts the tenant's jobs of every kind.
    pub gauge: Gauge,
    unrecorded: ending::Unrecorded,
}

#[derive(Default)]
struct State {
    unfinished: HashMap<String, Arc<Job>>,
    /// The scans that are not stored as jobs yet.
    deferred: VecDeque<(Order, Trigger)>,
    /// Whether the stored jobs have been queued.
    is_resumed: bool,
    to_read: VecDeque<Arc<Job>>,
    /// The newest goes first: it has few thumbnails, and someone is looking at them.
    to_illustrate: Vec<(Arc<Job>, v1::ScanReport)>,
    /// Stops the step under way, which is then done again unless its job was cancelled.
    step: CancellationToken,
    /// The job of that step.
    current: Option<String>,
    is_reading: bool,
}

struct Job {
    id: String,
    order: Order,
    trigger: Trigger,
    progress: Arc<Progress>,
}

impl Order {
    /// All roots, with thumbnails.
    pub fn everything() -> Self {
        Self::default()
    }
}

impl Jobs {
    pub fn new(gauge: Gauge) -> Self {
        Self {
            state: Mutex::default(),
            turn: Mutex::default(),
            is_turn_over: AtomicBool::new(false),
            gauge,
            unrecorded: Arc::default(),
        }
    }

    /// Makes the step under way start over, with the roots and plugins as they are then.
    pub fn interrupt(&self) {
        self.state.lock().step.cancel();
    }

    /// No step runs while the guard is held.
    pub fn hold(&self) -> MutexGuard<'_, ()> {
        loop {
            self.interrupt();
            if let Some(turn) = self.turn.try_lock_for(LOCK_TICK) {
                return turn;
            }
        }
    }

    /// Of a scan that has not ended.
    pub fn progress(&self, id: &str) -> Option<Arc<Progress>> {
        self.state.lock().unfinished.get(id).map(|job| Arc::clone(&job.progress))
    }

    /// Waits for the step of a closing tenant.
    pub fn await_step(&self) {
        drop(self.turn.lock());
    }

    /// Whether any scan waits.
    pub fn has_scans(&self) -> bool {
        let state = self.state.lock();
        !(state.deferred.is_empty() && state.to_read.is_empty() && state.to_illustrate.is_empty())
    }

    /// Forgets all scans, for a library that is restored or will have to be.
    pub fn clear(&self) {
        let state = std::mem::take(&mut *self.state.lock());
        self.gauge.dec_by(i64::try_from(state.unfinished.len() + state.deferred.len()).unwrap_or(0));
    }

    fn has_queued(&self, trigger: Trigger) -> bool {
        let state = self.state.lock();
        state.to_read.iter().any(|job| job.trigger == trigger)
            || state.deferred.iter().any(|(_, deferred)| *deferred == trigger)
    }

    fn defer(&self, order: Order, trigger: Trigger) {
        let mut state = self.state.lock();
        let scan = (order, trigger);
        if !state.deferred.contains(&scan) {
            state.deferred.push_back(scan);
            self.gauge.inc();
        }
    }

    fn begin_turn(&self) {
        self.is_turn_over.store(false, SeqCst);
    }

    /// Thumbnails pause by themselves, and keep their job's report.
    fn end_turn(&self) {
        self.is_turn_over.store(true, SeqCst);
        let state = self.state.lock();
        if state.is_reading {
            state.step.cancel();
        }
    }

    /// Whether thumbnails should give way.
    fn has_more_urgent(&self) -> bool {
        self.is_turn_over.load(SeqCst) || !self.state.lock().to_read.is_empty()
    }

    fn enqueue(&self, state: &mut State, id: String, order: Order, trigger: Trigger) {
        let job = Arc::new(Job { id: id.clone(), order, trigger, progress: Arc::default() });
        state.unfinished.insert(id, Arc::clone(&job));
        state.to_read.push_back(job);
        self.gauge.inc();
    }

    /// Also stops its step.
    fn forget(&self, id: &str) {
        let mut state = self.state.lock();
        state.to_read.retain(|job| job.id != id);
        state.to_illustrate.retain(|(job, _)| job.id != id);
        if state.current.as_deref() == Some(id) {
            state.step.cancel();
        }
        if state.unfinished.remove(id).is_some() {
            self.gauge.dec();
        }
    }
}

impl Tenant {
    /// Queues a scan, or finds an equal one that has not begun. Returns the job's id.
    pub fn queue_scan(self: &Arc<Self>, order: Order, trigger: Trigger) -> Result<String> {
        let id = self.store_scan(&mut self.jobs.state.lock(), order, trigger)?;
        match self.core.ask_for_turn(&self.name, trigger.into()) {
            // A command has nobody who would try again.
            Err(error) if !self.core.is_server() => {
                self.jobs.forget(&id);
                self.library.end_job(&id, JobState::Failed, Some(&error.message), None)?;
                Err(error)
            }
            _ => Ok(id),
        }
    }

    /// Queues the jobs that an earlier server left unfinished, and makes jobs of the scans that were deferred.
    pub(super) fn store_deferred_scans(&self) -> Result<()> {
        let mut state = self.jobs.state.lock();
        if self.core.is_server() && !state.is_resumed {
            for (id, order) in self.library.unfinished_jobs()? {
                if !state.unfinished.contains_key(&id) && !self.jobs.unrecorded.lock().contains_key(&id) {
                    let order = serde_json::from_value(order).unwrap_or_default();
                    self.jobs.enqueue(&mut state, id, order, Trigger::Start);
                }
            }
            state.is_resumed = true;
        }
        while let Some((order, trigger)) = state.deferred.front().cloned() {
            self.store_scan(&mut state, order, trigger)?;
            state.deferred.pop_front();
            self.jobs.gauge.dec();
        }
        Ok(())
    }

    pub(super) fn cancel_job(&self, id: &str) -> Result<()> {
        self.core.runtime.block_on(async { tokio::join!(self.tasks.cancel(id), self.chores.cancel(id)) });
        // First, so that a job can be stopped on a full disk too.
        self.jobs.forget(id);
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

    fn store_scan(&self, state: &mut State, order: Order, trigger: Trigger) -> Result<String> {
        if let Some(equal) = state.to_read.iter().find(|job| job.order == order && job.trigger == trigger) {
            return Ok(equal.id.clone());
        }
        if trigger == Trigger::Request && state.to_read.len() >= MAX_QUEUED {
            return Err(Code::RateLimited.because(format!("{MAX_QUEUED} jobs are queued already")));
        }
        let id = crate::random_id()?;
        self.library.insert_job(&id, JobKind::Scan, None, &word(&trigger), &json!(order))?;
        self.jobs.enqueue(state, id.clone(), order, trigger);
        Ok(id)
    }

    /// Works the queue off until it is empty or the turn is over. After an error, the tenant needs another turn.
    fn run_scans(&self) -> Result<()> {
        while !self.jobs.is_turn_over.load(SeqCst) && !self.closing.is_cancelled() {
            let Some(turn) = self.jobs.turn.try_lock_for(LOCK_TICK) else { continue };
            let stored = self.store_deferred_scans();
            let Some((job, read, stop)) = self.next_step() else { return stored };
            let work = std::panic::AssertUnwindSafe(|| step::run(self, &job, read.clone(), &stop));
            let outcome = std::panic::catch_unwind(work).unwrap_or_else(|panic| Err(step::explain(&*panic)));
            let finished = self.finish_step(job, outcome, &stop);
            MutexGuard::unlock_fair(turn);
            finished?;
        }
        Ok(())
    }

    fn next_step(&self) -> Option<(Arc<Job>, Option<v1::ScanReport>, CancellationToken)> {
        let mut state = self.jobs.state.lock();
        if self.closing.is_cancelled() || self.jobs.is_turn_over.load(SeqCst) {
            return None;
        }
        let reading = state.to_read.pop_front().map(|job| (job, None));
        let (job, report) =
            reading.or_else(|| state.to_illustrate.pop().map(|(job, report)| (job, Some(report))))?;
        state.step = self.closing.child_token();
        state.current = Some(job.id.clone());
        state.is_reading = report.is_none();
        Some((job, report, state.step.clone()))
    }

    fn finish_step(
        &self,
        job: Arc<Job>,
        outcome: Result<step::Next>,
        stop: &CancellationToken,
    ) -> Result<()> {
        let mut state = self.jobs.state.lock();
        state.current = None;
        match outcome {
            // It was cancelled.
            _ if !state.unfinished.contains_key(&job.id) => {}
            Ok(step::Next::Illustrate(report)) => state.to_illustrate.push((job, report)),
            Err(_) if stop.is_cancelled() => state.to_read.push_front(job),
            Ok(step::Next::Done(report)) => {
                drop(state);
                self.end(&job, Ok(&report));
            }
            Err(error) => {
                drop(state);
                self.end(&job, Err(&error));
                // The host ran short, and nobody would ask for this scan again.
                if error.code == Code::Unavailable && job.trigger != Trigger::Request && self.core.is_server()
                {
                    self.jobs.defer(job.order.clone(), job.trigger);
                    return Err(error);
                }
            }
        }
        Ok(())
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
