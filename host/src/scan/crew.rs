//! Keeps a bounded number of files in the pipeline, and saves their results in batches.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::{Semaphore, mpsc};

use super::Scan;
use super::progress::Progress;
use crate::error::{Error, Result};
use crate::store::{Change, Library};

/// Files open at once, for each core. Enough to keep every plugin's workers fed.
const FILES_PER_CORE: usize = 64;
const MAX_FILES: usize = 512;
/// The scanning thread is woken for this many files at a time, not for each.
const FILES_PER_WAKE: u32 = 16;
const BATCH: usize = 512;
/// How long results may gather, so that transactions are few and the index has few segments.
const LINGER: [Duration; 10] = [Duration::from_millis(5); 10];

pub struct Crew<'a> {
    runtime: &'a Handle,
    progress: &'a Progress,
    room: Arc<Semaphore>,
    changes: mpsc::Sender<Change>,
}

impl Crew<'_> {
    /// Runs `lead`, and returns once all that it started is saved, with the number of items added.
    pub fn work(scan: &Scan<'_>, lead: impl FnOnce(&Crew<'_>) -> Result<()>) -> Result<u64> {
        let (changes, results) = mpsc::channel(BATCH * 2);
        let room = Arc::new(Semaphore::new((crate::cores() * FILES_PER_CORE).min(MAX_FILES)));
        let crew = Crew { runtime: scan.runtime, progress: scan.progress, room, changes };
        std::thread::scope(|scope| {
            let saver = scope.spawn(|| save(scan.library, results));
            let outcome = lead(&crew);
            drop(crew);
            // If both failed, the saver's error is the cause.
            let added = saver.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            outcome.map(|()| added)
        })
    }

    /// Starts `task` once there is room, and saves what it yields.
    pub fn start(&self, task: impl Future<Output = Change> + Send + 'static) -> Result<()> {
        if self.room.available_permits() == 0 {
            drop(self.runtime.block_on(self.room.acquire_many(FILES_PER_WAKE)));
        }
        let seat = Arc::clone(&self.room).try_acquire_owned().ok().filter(|_| !self.changes.is_closed());
        let (seat, changes, done) =
            (seat.ok_or_else(saver_failed)?, self.changes.clone(), self.progress.counter());
        self.runtime.spawn(async move {
            let _ = changes.send(task.await).await;
            done.advance();
            drop(seat);
        });
        Ok(())
    }

    /// Saves a change that needs no plugin.
    pub fn save(&self, change: Change) -> Result<()> {
        self.changes.blocking_send(change).map_err(|_| saver_failed())
    }
}

fn saver_failed() -> Error {
    Error::Unavailable("the scan's results cannot be saved".into())
}

fn save(library: &Library, mut results: mpsc::Receiver<Change>) -> Result<u64> {
    let (mut batch, mut added) = (Vec::new(), 0);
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
        added += library.apply(&batch)?;
        batch.clear();
    }
    Ok(added)
}
