//! Rate limits.

use std::time::{Duration, Instant};

/// A rate limiter. Each use books its share of a period, and no more than one period can be booked ahead.
#[derive(Default)]
pub struct Bucket {
    booked_until: Option<Instant>,
}

impl Bucket {
    /// Counts one use if it fits `count` in each `period`, and returns whether it did. A count of 0 is no limit.
    pub fn take(&mut self, count: u32, period: Duration, now: Instant) -> bool {
        let Some(share) = period.checked_div(count) else { return true };
        let until = self.booked_until.map_or(now, |booked| booked.max(now)) + share;
        let fits = until <= now + period;
        if fits {
            self.booked_until = Some(until);
        }
        fits
    }

    /// Returns whether no earlier use still counts.
    pub fn is_full(&self, now: Instant) -> bool {
        self.booked_until.is_none_or(|booked| booked <= now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_only_the_rate() {
        let mut bucket = Bucket::default();
        let start = Instant::now();
        let mut passed = |rate, after_ms| {
            (0..100)
                .filter(|_| {
                    bucket.take(rate, Duration::from_secs(1), start + Duration::from_millis(after_ms))
                })
                .count()
        };
        assert_eq!(
            [passed(10, 0), passed(10, 50), passed(10, 300), passed(10, 60_000), passed(0, 60_000)],
            [10, 0, 3, 10, 100]
        );
    }
}
