//! Progress and cancellation of a [`ScheduledTask`](crate::ScheduledTask). Outside a task, these functions do nothing.
//!
//! A task that is still running two seconds after it was cancelled is killed.

use mediacell_contract::services::{Cancelled, Progress};

use crate::{Failure, Result, service};

/// Reports that `done` steps are complete, out of `total` if that is known. `message` describes the current
/// step, and may be empty.
///
/// Fails once the task is cancelled, so that `?` ends it.
pub fn progress(done: u64, total: Option<u64>, message: &str) -> Result<()> {
    let message = (!message.is_empty()).then(|| message.into());
    if service::call(&Progress { done, total, message })?.cancelled {
        return Err(Failure::new("the task was cancelled"));
    }
    Ok(())
}

/// Returns whether the task was cancelled and should stop.
pub fn is_cancelled() -> Result<bool> {
    Ok(service::call(&Cancelled {})?.cancelled)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::TestHost;

    #[test]
    fn progress_fails_once_the_task_is_cancelled() {
        let host = TestHost::new();
        host.cancel_after(2);
        assert_eq!((progress(1, Some(9), "counting"), is_cancelled()), (Ok(()), Ok(false)));
        assert!(progress(2, None, "").is_err());
        assert_eq!(is_cancelled(), Ok(true));
        let first = Progress { done: 1, total: Some(9), message: Some("counting".into()) };
        assert_eq!(host.progress(), [first, Progress { done: 2, ..Progress::default() }]);
    }
}
