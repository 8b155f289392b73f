//! A tenant's queue of scans. It stays in memory while the tenant is closed.
//!
//! A scan has two steps, reading and thumbnails. Any scan's reading goes before every scan's thumbnails, so a new file
//! is searchable within seconds even while an hour of thumbnails is under way.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use mediacell_proto::v1::ScanReport;
use parking_lot::{Mutex, MutexGuard};
use tokio_util::sync::CancellationToken;

use super::ScanRequest;
use crate::service::jobs::{Job, JobTable, Trigger};

/// Whoever waits for a step to end looks this often whether it should give up.
const LOCK_TICK: Duration = Duration::from_millis(50);

/// The order of locks is `running`, then `state`, then those of the job engine.
pub struct ScanQueue {
    pub(super) state: Mutex<QueueState>,
    /// This lock is held for the length of each step.
    running: Mutex<()>,
    /// This is set when other tenants need the thread.
    is_turn_over: AtomicBool,
    jobs: Arc<JobTable>,
}

#[derive(Default)]
pub(super) struct QueueState {
    /// The scans that were asked for without opening the library, and so are not stored as jobs yet.
    pub deferred: VecDeque<(ScanRequest, Trigger)>,
    /// Whether the scans that an earlier server left unfinished have been queued.
    pub has_resumed: bool,
    pub awaiting_reading: VecDeque<QueuedScan>,
    /// The newest goes first, since it has few thumbnails and someone is looking at them.
    awaiting_thumbnails: Vec<(QueuedScan, ScanReport)>,
    current: Option<CurrentStep>,
    /// Whether the latest step, which may still be under way, is one that reads.
    pub last_step_was_reading: bool,
}

#[derive(Clone)]
pub(super) struct QueuedScan {
    pub job: Arc<Job>,
    pub request: ScanRequest,
}

/// One step of a scan.
#[derive(Clone)]
pub(super) enum Step {
    Read,
    /// The report is that of the reading.
    MakeThumbnails(ScanReport),
}

struct CurrentStep {
    job: Arc<Job>,
    /// Stops the step. Its scan then starts over, unless its job has ended.
    stop: CancellationToken,
}

impl ScanQueue {
    pub fn new(jobs: Arc<JobTable>) -> Self {
        Self {
            state: Mutex::default(),
            running: Mutex::default(),
            is_turn_over: AtomicBool::new(false),
            jobs,
        }
    }

    /// Makes the step under way start over, with the roots and plugins as they are then.
    pub fn interrupt(&self) {
        if let Some(step) = &self.state.lock().current {
            step.stop.cancel();
        }
    }

    /// Stops the step under way, and lets no other run while the guard is held.
    pub fn pause(&self) -> MutexGuard<'_, ()> {
        loop {
            self.interrupt();
            if let Some(guard) = self.try_lock_running() {
                return guard;
            }
        }
    }

    /// Waits for the last step of a tenant that closes.
    pub fn await_step(&self) {
        drop(self.running.lock());
    }

    /// Returns whether any scan waits.
    pub fn has_scans(&self) -> bool {
        let state = self.state.lock();
        !(state.deferred.is_empty()
            && state.awaiting_reading.is_empty()
            && state.awaiting_thumbnails.is_empty())
    }

    /// Takes a scan out of the queue and out of memory, and stops its step. Any other job is left alone.
    pub fn withdraw(&self, id: &str) {
        let mut state = self.state.lock();
        let is_scan = state.jobs().any(|job| job.id == id);
        state.awaiting_reading.retain(|scan| scan.job.id != id);
        state.awaiting_thumbnails.retain(|(scan, _)| scan.job.id != id);
        if let Some(step) = state.current.as_ref().filter(|step| step.job.id == id) {
            step.stop.cancel();
        }
        if is_scan {
            self.jobs.forget(id);
        }
    }

    /// Forgets all scans, for a library that is restored or will have to be.
    pub fn clear(&self) {
        let state = std::mem::take(&mut *self.state.lock());
        state.jobs().for_each(|job| self.jobs.forget(&job.id));
        self.jobs.gauge.dec_by(i64::try_from(state.deferred.len()).unwrap_or(0));
    }

    /// Has the stored scans looked at again when the tenant next opens.
    pub fn resume_again(&self) {
        self.state.lock().has_resumed = false;
    }

    pub(super) fn has_queued(&self, trigger: Trigger) -> bool {
        let state = self.state.lock();
        state.awaiting_reading.iter().any(|scan| scan.job.trigger == trigger)
            || state.deferred.iter().any(|(_, deferred)| *deferred == trigger)
    }

    pub(super) fn defer(&self, request: ScanRequest, trigger: Trigger) {
        let mut state = self.state.lock();
        let scan = (request, trigger);
        if !state.deferred.contains(&scan) {
            state.deferred.push_back(scan);
            self.jobs.gauge.inc();
        }
    }

    pub(super) fn remove_first_deferred(&self, state: &mut QueueState) {
        state.deferred.pop_front();
        self.jobs.gauge.dec();
    }

    pub(super) fn begin_turn(&self) {
        self.is_turn_over.store(false, SeqCst);
    }

    /// Stops a step that reads. Thumbnails pause by themselves, and so keep their scan's report.
    pub(super) fn end_turn(&self) {
        self.is_turn_over.store(true, SeqCst);
        let state = self.state.lock();
        if let Some(step) = state.current.as_ref().filter(|_| state.last_step_was_reading) {
            step.stop.cancel();
        }
    }

    pub(super) fn is_turn_over(&self) -> bool {
        self.is_turn_over.load(SeqCst)
    }

    /// Returns whether thumbnails should give way.
    pub(super) fn has_more_urgent(&self) -> bool {
        self.is_turn_over() || !self.state.lock().awaiting_reading.is_empty()
    }

    /// Returns `None` if a step or a pause goes on for a moment longer.
    pub(super) fn try_lock_running(&self) -> Option<MutexGuard<'_, ()>> {
        self.running.try_lock_for(LOCK_TICK)
    }

    /// Takes the most urgent step, which `cancel` will stop.
    pub(super) fn next_step(&self, cancel: &CancellationToken) -> Option<(QueuedScan, Step)> {
        let mut state = self.state.lock();
        if cancel.is_cancelled() || self.is_turn_over() {
            return None;
        }
        let (scan, step) = match state.awaiting_reading.pop_front() {
            Some(scan) => (scan, Step::Read),
            None => {
                state.awaiting_thumbnails.pop().map(|(scan, report)| (scan, Step::MakeThumbnails(report)))?
            }
        };
        state.last_step_was_reading = matches!(step, Step::Read);
        state.current = Some(CurrentStep { job: Arc::clone(&scan.job), stop: cancel.clone() });
        Some((scan, step))
    }

    /// Ends the step under way, and queues the one that follows it, unless its scan has ended or been withdrawn.
    pub(super) fn end_step(&self, scan: QueuedScan, next: Option<Step>) {
        let mut state = self.state.lock();
        state.current = None;
        match next.filter(|_| !scan.job.has_ended()) {
            Some(Step::Read) => state.awaiting_reading.push_front(scan),
            Some(Step::MakeThumbnails(report)) => state.awaiting_thumbnails.push((scan, report)),
            None => {}
        }
    }
}

impl QueueState {
    fn jobs(&self) -> impl Iterator<Item = &Arc<Job>> {
        let waiting =
            self.awaiting_reading.iter().chain(self.awaiting_thumbnails.iter().map(|(scan, _)| scan));
        waiting.map(|scan| &scan.job).chain(self.current.as_ref().map(|step| &step.job))
    }
}
