//! Retries work that failed on a full disk or in a shortage, and that nobody will ask for again.

use std::time::Duration;

use super::blocking;
use crate::error::Result;

pub const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Repeats `work`, which may block, after ever longer pauses.
pub async fn until_done(work: impl FnOnce() -> Result<()> + Clone + Send + 'static) {
    for failures in 0.. {
        tokio::time::sleep(pause_after(failures)).await;
        if blocking(work.clone()).await.is_ok() {
            return;
        }
    }
}

/// Returns the pause before the next try, after this many others have failed.
pub fn pause_after(failures: u32) -> Duration {
    LONGEST_PAUSE.min(FIRST_PAUSE * (1 << failures.min(16)))
}
