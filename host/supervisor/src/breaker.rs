//! Stops calling a plugin that fails on everything.

/// A circuit breaker, which counts a plugin's failures in a row.
///
/// Only the application knows which replies break its contract, and which calls should count. So it feeds the breaker
/// itself, and stops the pool when that trips.
///
/// ```
/// use mediacell_supervisor::Breaker;
///
/// let mut breaker = Breaker::new(2);
/// breaker.record_failure();
/// let has_just_tripped = breaker.record_failure();
/// assert!(has_just_tripped && breaker.is_tripped());
/// ```
#[derive(Debug)]
pub struct Breaker {
    limit: usize,
    failures: usize,
}

impl Breaker {
    /// Makes a breaker that trips at `limit` failures in a row.
    pub fn new(limit: usize) -> Self {
        Self { limit, failures: 0 }
    }

    /// Returns whether the breaker has tripped. It then stays so.
    pub fn is_tripped(&self) -> bool {
        self.failures >= self.limit
    }

    /// Resets the count. A late success does not reset a breaker that has tripped.
    pub fn record_success(&mut self) {
        if !self.is_tripped() {
            self.failures = 0;
        }
    }

    /// Counts a failure, and returns whether it is the one that trips the breaker.
    pub fn record_failure(&mut self) -> bool {
        self.failures = self.failures.saturating_add(1);
        self.failures == self.limit
    }
}

#[cfg(test)]
mod tests {
    use super::Breaker;

    #[test]
    fn trips_once_on_failures_in_a_row_and_stays_tripped() {
        let mut breaker = Breaker::new(2);
        assert!(!breaker.record_failure());
        breaker.record_success();
        assert!(!breaker.record_failure());
        assert!(breaker.record_failure());
        breaker.record_success();
        assert!(breaker.is_tripped());
        assert!(!breaker.record_failure());
    }
}
