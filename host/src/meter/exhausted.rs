//! The refusals of a party that is past a budget.

use std::time::Duration;

use crate::error::{Code, Error};

/// Most work that holds a budget is over after this long.
const RETRY_AFTER: Duration = Duration::from_secs(2);

/// A budget that is used up. `party` says whose, as in "the tenant's requests".
#[derive(Clone, Debug, thiserror::Error)]
pub enum Exhausted {
    #[error("{party} have reached the limit of {limit} requests open at once")]
    OpenRequests { party: &'static str, limit: usize },
    #[error("{party} have reached the limit of {limit} uploads and downloads at once")]
    Transfers { party: &'static str, limit: usize },
    #[error("{party} have reached their limit on threads and CPU time, and this one waited {} s", waited.as_secs())]
    Threads { party: &'static str, waited: Duration },
    #[error("{party} have reached their limit of {} MiB of memory in flight", limit >> 20)]
    Memory { party: &'static str, limit: usize },
    #[error("the server has reached its limit of {} MiB of memory in flight", limit >> 20)]
    AllMemory { limit: usize },
}

impl From<Exhausted> for Error {
    fn from(exhausted: Exhausted) -> Self {
        let code = match exhausted {
            Exhausted::AllMemory { .. } => Code::Unavailable,
            _ => Code::RateLimited,
        };
        let message = format!("{exhausted}; try again in {} s", RETRY_AFTER.as_secs());
        code.because(message).with_retry_after(RETRY_AFTER)
    }
}
