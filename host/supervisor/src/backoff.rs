//! How long a pool waits before it replaces a dead worker.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(10);
const LONGEST: Duration = Duration::from_secs(2);

/// A delay that doubles with each death, until a worker answers a call.
#[derive(Default)]
pub struct Backoff {
    delay: Duration,
    failures: u32,
}

impl Backoff {
    pub fn delay(&self) -> Duration {
        self.delay
    }

    pub fn failures(&self) -> u32 {
        self.failures
    }

    pub fn lengthen(&mut self) {
        self.failures = self.failures.saturating_add(1);
        self.delay = (self.delay * 2).clamp(FIRST, LONGEST);
    }

    pub fn reset(&mut self) {
        *self = Self::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_double_up_to_a_ceiling_and_an_answer_resets_them() {
        let mut backoff = Backoff::default();
        let mut delays = vec![backoff.delay().as_millis()];
        for _ in 0..10 {
            backoff.lengthen();
            delays.push(backoff.delay().as_millis());
        }
        assert_eq!(delays, [0, 10, 20, 40, 80, 160, 320, 640, 1280, 2000, 2000]);
        backoff.reset();
        assert_eq!(backoff.delay(), Duration::ZERO);
    }
}
