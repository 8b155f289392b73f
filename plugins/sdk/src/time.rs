//! The host's clock. Use it in place of `std::time`, which has no clock in wasm.

use std::time::Duration;

pub use mediacell_contract::services::Time;
use mediacell_contract::services::{Now, Sleep};

use crate::{Result, service};

/// Returns the current time.
pub fn now() -> Result<Time> {
    service::call(&Now {})
}

/// Waits without using CPU time. The wait counts against the call's deadline, and ends early if a task is cancelled.
pub fn sleep(duration: Duration) -> Result<()> {
    service::call(&Sleep { millis: duration.as_millis().try_into().unwrap_or(u32::MAX) }).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::TestHost;

    #[test]
    fn sleep_moves_the_clock_unless_the_task_is_cancelled() {
        let host = TestHost::new();
        host.set_time(Duration::from_secs(1_000_000_000));
        sleep(Duration::from_millis(1500)).unwrap();
        host.cancel_after(0);
        sleep(Duration::MAX).unwrap();
        assert_eq!(now(), Ok(Time { unix_millis: 1_000_000_001_500, utc: "2001-09-09T01:46:41Z".into() }));
    }
}
