//! Stops calling a plugin that fails on everything.

/// Counts a plugin's failures in a row, for one tenant.
#[derive(Debug)]
pub struct Breaker {
    limit: usize,
    failures: usize,
}

impl Breaker {
    /// A closed breaker that trips at `limit` failures in a row.
    pub fn new(limit: usize) -> Self {
        Self { limit, failures: 0 }
    }

    /// Whether calls are passed over.
    pub fn is_tripped(&self) -> bool {
        self.failures >= self.limit
    }

    /// Resets the count. A late success does not close a tripped breaker.
    pub fn record_success(&mut self) {
        if !self.is_tripped() {
            self.failures = 0;
        }
    }

    /// Returns whether this is the failure that trips the breaker.
    pub fn record_failure(&mut self) -> bool {
        self.failures += 1;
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
