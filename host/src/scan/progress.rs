//! How far a scan or a chore has come, for another thread to show.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

/// What a job is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// Waiting for another scan of the same library, or loading plugins.
    #[default]
    Starting,
    /// Walking the folders and reading new files.
    Reading,
    /// Reading changed files.
    Updating,
    /// Making thumbnails.
    Thumbnails,
    /// Asking an organizer.
    Planning,
    /// Moving files.
    Moving,
    /// Hashing files that may be duplicates.
    Hashing,
}

/// A job's phase and its count of files in that phase.
#[derive(Default)]
pub struct Progress {
    phase: Mutex<(Phase, Option<u64>)>,
    done: Counter,
    /// What the scan has changed. It outlasts an attempt that is cut short, which the next cannot count again.
    pub(super) added: Counter,
    pub(super) updated: Counter,
    pub(super) moved: Counter,
}

#[derive(Clone, Default)]
pub(super) struct Counter(Arc<AtomicU64>);

impl Counter {
    pub fn advance(&self) {
        self.add(1);
    }

    /// Returns the new count.
    pub fn add(&self, count: u64) -> u64 {
        self.0.fetch_add(count, Relaxed) + count
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl Progress {
    /// The phase, the files done in it, and their total once that is known.
    pub fn read(&self) -> mediacell_proto::v1::Progress {
        let ((phase, total), done) = (*self.phase.lock(), self.done.0.load(Relaxed));
        mediacell_proto::v1::Progress {
            phase: crate::text::word(&phase),
            done,
            total: total.map(|total| total.max(done)),
            message: None,
        }
    }

    pub(super) fn phase(&self) -> Phase {
        self.phase.lock().0
    }

    /// Shows what `other` does, while waiting for it.
    pub fn mirror(&self, other: &Self) {
        *self.phase.lock() = *other.phase.lock();
        self.done.0.store(other.done.0.load(Relaxed), Relaxed);
    }

    /// Starts a phase.
    pub fn begin(&self, phase: Phase, total: Option<u64>) {
        *self.phase.lock() = (phase, total);
        self.done.0.store(0, Relaxed);
    }

    pub(super) fn set_total(&self, of: Phase, total: u64) {
        let mut current = self.phase.lock();
        if current.0 == of {
            current.1 = Some(total);
        }
    }

    pub(super) fn counter(&self) -> Counter {
        self.done.clone()
    }

    /// Counts several files.
    pub fn advance_by(&self, count: usize) {
        self.done.0.fetch_add(count as u64, Relaxed);
    }

    /// Counts one file.
    pub fn advance(&self) {
        self.done.advance();
    }
}
