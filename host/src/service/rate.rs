//! A tenant's request rate.

use std::time::{Duration, Instant};

const BURST: Duration = Duration::from_secs(1);

/// Each request books its share of a second, and no more than a second can be booked ahead.
#[derive(Default)]
pub struct Bucket {
    booked_until: Option<Instant>,
}

impl Bucket {
    /// Whether one more request fits `per_second`, where 0 is no limit.
    pub fn take(&mut self, per_second: u32, now: Instant) -> bool {
        let Some(share) = BURST.checked_div(per_second) else { return true };
        let until = self.booked_until.map_or(now, |booked| booked.max(now)) + share;
        let fits = until <= now + BURST;
        if fits {
            self.booked_until = Some(until);
        }
        fits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_only_the_rate() {
        let (mut bucket, start) = (Bucket::default(), Instant::now());
        let mut passed = |rate, after_ms| {
            (0..100).filter(|_| bucket.take(rate, start + Duration::from_millis(after_ms))).count()
        };
        assert_eq!(
            [passed(10, 0), passed(10, 50), passed(10, 300), passed(10, 60_000), passed(0, 60_000)],
            [10, 0, 3, 10, 100]
        );
    }
}
