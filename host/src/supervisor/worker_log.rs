//! Passes a worker's words to the log: cut short, made printable and rate-limited.

use std::time::{Duration, Instant};

use mediacell_proto::limits::LOG_LINE_BYTES;

use super::Owner;
use crate::text::printable;

const WINDOW: Duration = Duration::from_secs(10);
const LINES_PER_WINDOW: u32 = 100;

pub struct WorkerLog {
    owner: Owner,
    window_start: Instant,
    lines: u32,
}

impl WorkerLog {
    pub const DEBUG: u32 = 3;

    pub fn new(owner: &Owner) -> Self {
        Self { owner: owner.clone(), window_start: Instant::now(), lines: 0 }
    }

    pub fn write(&mut self, level: u32, call: &str, text: &str) {
        // Lines that nobody would see must not use up the allowance.
        let shown = match level {
            0 | 1 => true,
            2 => tracing::enabled!(tracing::Level::INFO),
            _ => tracing::enabled!(tracing::Level::DEBUG),
        };
        if !shown || !self.admit(Instant::now()) {
            return;
        }
        let Owner { tenant, plugin } = &self.owner;
        let text = printable(&text[..text.floor_char_boundary(LOG_LINE_BYTES)]);
        match level {
            0 => tracing::error!(%tenant, %plugin, %call, "{text}"),
            1 => tracing::warn!(%tenant, %plugin, %call, "{text}"),
            2 => tracing::info!(%tenant, %plugin, %call, "{text}"),
            _ => tracing::debug!(%tenant, %plugin, %call, "{text}"),
        }
    }

    fn admit(&mut self, now: Instant) -> bool {
        if now >= self.window_start + WINDOW {
            (self.window_start, self.lines) = (now, 0);
        }
        self.lines = self.lines.saturating_add(1);
        if self.lines == LINES_PER_WINDOW + 1 {
            let Owner { tenant, plugin } = &self.owner;
            tracing::warn!(%tenant, %plugin, "the plugin logs too much; dropping lines");
        }
        self.lines <= LINES_PER_WINDOW
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_dropped_until_the_next_window() {
        let mut log = WorkerLog::new(&Owner { tenant: "a".parse().unwrap(), plugin: "b".into() });
        let start = log.window_start;
        assert_eq!((0..1000).filter(|_| log.admit(start)).count(), LINES_PER_WINDOW as usize);
        assert!(log.admit(start + WINDOW));
    }
}
