//! A job's progress. The job updates it, and other threads read it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use mediacell_proto::v1;
use parking_lot::Mutex;

/// What a job is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Phase {
    /// The job waits for its turn, or loads plugins.
    #[default]
    Starting,
    /// A scan walks the folders and reads new files.
    Reading,
    /// A scan reads the items that are pending.
    Updating,
    /// A scan makes thumbnails.
    Thumbnails,
    /// The job asks an organizer where files belong.
    Planning,
    /// The job moves files.
    Moving,
    /// The job hashes files that may be duplicates.
    Hashing,
    /// The job runs a plugin's task, which reports its own counts.
    Running,
}

/// A job's phase, and its count of files in that phase.
#[derive(Default)]
pub struct Progress {
    status: Mutex<Status>,
    done: Counter,
    /// A scan's totals of added, updated and moved items. They are kept here because a scan that resumes after an
    /// interruption cannot count its earlier changes again.
    pub added: Counter,
    pub updated: Counter,
    pub moved: Counter,
}

#[derive(Clone, Default)]
struct Status {
    phase: Phase,
    total: Option<u64>,
    message: Option<String>,
}

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    /// Returns the new count.
    pub fn add(&self, count: u64) -> u64 {
        self.0.fetch_add(count, Relaxed) + count
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    fn set(&self, count: u64) {
        self.0.store(count, Relaxed);
    }
}

impl Progress {
    /// Returns the progress as the API shows it.
    pub fn read(&self) -> v1::Progress {
        let status = self.status.lock();
        let done = self.done.get();
        // Files may appear after they were counted. A task's own numbers are shown as they are.
        let total =
            status.total.map(|total| if status.phase == Phase::Running { total } else { total.max(done) });
        v1::Progress { phase: status.phase.to_string(), done, total, message: status.message.clone() }
    }

    pub fn phase(&self) -> Phase {
        self.status.lock().phase
    }

    /// Copies the progress of another job, for which this job is waiting.
    pub fn mirror(&self, other: &Self) {
        let status = other.status.lock().clone();
        *self.status.lock() = status;
        self.done.set(other.done.get());
    }

    /// Starts a phase, whose `total` may not be known yet.
    pub fn begin(&self, phase: Phase, total: Option<u64>) {
        *self.status.lock() = Status { phase, total, message: None };
        self.done.set(0);
    }

    /// Sets the total of `phase`, unless the job has gone past it.
    pub fn set_total(&self, phase: Phase, total: u64) {
        let mut status = self.status.lock();
        if status.phase == phase {
            status.total = Some(total);
        }
    }

    /// Stores the progress that a plugin's task reports.
    pub fn report(&self, done: u64, total: Option<u64>, message: Option<String>) {
        let mut status = self.status.lock();
        *status = Status { phase: Phase::Running, total, message };
        self.done.set(done);
    }

    pub fn advance_by(&self, count: usize) {
        self.done.add(count as u64);
    }

    /// Counts one file as done.
    pub fn advance(&self) {
        self.advance_by(1);
    }
}
