//! Writes a scan's results to the library, in batches.

use std::time::Duration;

use mediacell_store::{Applied, Change, Library};
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::backlog::Reservation;
use crate::error::Result;
use crate::progress::Progress;

const BATCH: usize = 512;
/// Results gather for up to this many pauses, so that transactions are few and the search index has few segments.
const MAX_PAUSES: usize = 10;
const PAUSE: Duration = Duration::from_millis(5);

/// A result on its way to the library.
pub struct Unsaved {
    pub change: Change,
    /// Keeps the result's bytes in the backlog until the result is saved.
    pub reservation: Option<Reservation>,
}

pub fn channel() -> (Sender<Unsaved>, Receiver<Unsaved>) {
    mpsc::channel(BATCH * 2)
}

/// Saves results until all senders are dropped. It blocks, so it needs a thread of its own.
pub fn save_all(library: &Library, progress: &Progress, mut results: Receiver<Unsaved>) -> Result<Applied> {
    let mut batch = Vec::new();
    let mut total = Applied::default();
    while results.blocking_recv_many(&mut batch, BATCH) > 0 {
        // This polls, because waiting on the channel would wake the thread for every result.
        for _ in 0..MAX_PAUSES {
            if batch.len() + results.len() >= BATCH || results.is_closed() {
                break;
            }
            std::thread::sleep(PAUSE);
        }
        let room = BATCH - batch.len();
        batch.extend(std::iter::from_fn(|| results.try_recv().ok()).take(room));
        let (changes, _reservations): (Vec<_>, Vec<_>) =
            batch.drain(..).map(|unsaved| (unsaved.change, unsaved.reservation)).unzip();
        let Applied { added, stale } = library.apply(&changes)?;
        progress.added.add(added);
        total.added += added;
        total.stale += stale;
    }
    Ok(total)
}
