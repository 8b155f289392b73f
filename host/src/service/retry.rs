//! For work that failed on a full disk or in a shortage, and that nobody will ask for again.

use std::time::Duration;

use super::blocking;
use crate::error::Result;

const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Repeats `work`, which may block, after ever longer pauses.
pub async fn until_done(work: impl FnOnce() -> Result<()> + Clone + Send + 'static) {
    let mut pause = FIRST_PAUSE;
    loop {
        tokio::time::sleep(pause).await;
        if blocking(work.clone()).await.is_ok() {
            return;
        }
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}
