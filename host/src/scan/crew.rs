//! Keeps a bounded number of files and bytes in the pipeline, and saves their results in batches.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::CancellationToken;

use super::Scan;
use super::backlog::{Backlog, Share};
use super::progress::{Phase, Progress};
use crate::error::{Code, Error, Result};
use crate::store::{Applied, Change};

/// Files open at once, for each core. Enough to keep every plugin's workers fed.
const FILES_PER_CORE: usize = 64;
/// Thumbnails are slow, and one that a user waits for queues behind these.
const THUMBNAILS_PER_CORE: usize = 4;
const MAX_FILES: usize = 512;
const BATCH: usize = 512;
/// How long results may gather, so that transactions are few and the index has few segments.
const LINGER: [Duration; 10] = [Duration::from_millis(5); 10];

pub struct Crew<'a> {
    runtime: &'a Handle,
    progress: &'a Progress,
    stop: &'a CancellationToken,
    room: Arc<Semaphore>,
    /// The scanning thread is woken for this many files at a time, not for each.
    files_per_wake: u32,
    backlog: Arc<Backlog>,
    changes: mpsc::Sender<(Change, Option<Share>)>,
}

impl Crew<'_> {
    /// Runs `lead`, and returns once all that it started is saved.
    pub fn work(
        scan: &Scan<'_>,
        phase: Phase,
        lead: impl FnOnce(&Crew<'_>) -> Result<()>,
    ) -> Result<Applied> {
        let (changes, results) = mpsc::channel(BATCH * 2);
        let per_core = if phase == Phase::Thumbnails { THUMBNAILS_PER_CORE } else { FILES_PER_CORE };
        // Up to ten scans run at once.
        let files =
            (crate::cores() * per_core).min(crate::shortage::descriptor_limit() / 32).clamp(1, MAX_FILES);
        let (room, files_per_wake) =
            (Arc::new(Semaphore::new(files)), u32::try_from(files.div_ceil(8)).unwrap_or(1));
        let crew = Crew {
            runtime: scan.runtime,
            progress: scan.progress,
            stop: scan.stop,
            room,
            files_per_wake,
            backlog: Backlog::new(),
            changes,
        };
        std::thread::scope(|scope| {
            let saver = scope.spawn(|| save(scan, results));
            let outcome = lead(&crew);
            drop(crew);
            // If both failed, the saver's error is the cause.
            let applied = saver.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            outcome.and(scan.check_stop()).map(|()| applied)
        })
    }

    /// Starts `task` once there is room, and saves what it yields.
    pub fn start(&self, task: impl Future<Output = Change> + Send + 'static) -> Result<()> {
        if self.room.available_permits() == 0 {
            drop(self.runtime.block_on(self.room.acquire_many(self.files_per_wake)));
        }
        let seat = Arc::clone(&self.room).try_acquire_owned().ok().filter(|_| !self.changes.is_closed());
        let (seat, changes, done) =
            (seat.ok_or_else(saver_failed)?, self.changes.clone(), self.progress.counter());
        let stop = self.stop.clone();
        let mut share = self.backlog.admit();
        self.runtime.spawn(async move {
            if let Some(change) = stop.run_until_cancelled(task).await.filter(|_| !stop.is_cancelled()) {
                share.settle(change.size());
                let _ = changes.send((change, Some(share))).await;
            }
            done.advance();
            drop(seat);
        });
        Ok(())
    }

    /// Saves a change that needs no plugin.
    pub fn save(&self, change: Change) -> Result<()> {
        self.changes.blocking_send((change, None)).map_err(|_| saver_failed())
    }
}

fn saver_failed() -> Error {
    Code::Unavailable.because("the scan's results cannot be saved")
}

fn save(scan: &Scan<'_>, mut results: mpsc::Receiver<(Change, Option<Share>)>) -> Result<Applied> {
    let mut batch = Vec::new();
    let mut all = Applied::default();
    while results.blocking_recv_many(&mut batch, BATCH) > 0 {
        // Polling, because waiting on the channel would wake this thread for every result.
        for pause in LINGER {
            if batch.len() + results.len() >= BATCH || results.is_closed() {
                break;
            }
            std::thread::sleep(pause);
        }
        let room = BATCH - batch.len();
        batch.extend(std::iter::from_fn(|| results.try_recv().ok()).take(room));
        let (changes, _shares): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
        let Applied { added, stale } = scan.library.apply(&changes)?;
        scan.progress.added.add(added);
        all.added += added;
        all.stale += stale;
    }
    Ok(all)
}
