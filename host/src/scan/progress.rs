//! How far a scan has come, for another thread to show.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

/// What a scan is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
}

/// A scan's phase and its count of files in that phase.
#[derive(Default)]
pub struct Progress {
    phase: Mutex<(Phase, Option<u64>)>,
    done: Counter,
    wants_total: bool,
}

#[derive(Clone, Default)]
pub(super) struct Counter(Arc<AtomicU64>);

impl Counter {
    pub fn advance(&self) {
        self.0.fetch_add(1, Relaxed);
    }
}

impl Progress {
    /// Knowing the total of the first phase costs a second walk, so ask for it only if someone is watching.
    pub fn new(wants_total: bool) -> Self {
        Self { wants_total, ..Self::default() }
    }

    /// The phase, the files done in it, and their total once that is known.
    pub fn read(&self) -> (Phase, u64, Option<u64>) {
        let (phase, total) = *self.phase.lock();
        (phase, self.done.0.load(Relaxed), total)
    }

    pub(super) fn wants_total(&self) -> bool {
        self.wants_total
    }

    pub(super) fn phase(&self) -> Phase {
        self.phase.lock().0
    }

    pub(super) fn begin(&self, phase: Phase, total: Option<u64>) {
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

    pub(super) fn advance(&self) {
        self.done.advance();
    }
}
