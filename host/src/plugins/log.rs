//! What is known of one plugin's work for one tenant: its log, its statistics and its workers. It outlives reloads.

use std::collections::{BTreeSet, VecDeque};
use std::mem::take;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mediacell_proto::v1::{Crash, CrashReport, Latency, LogLine, Worker};
use mediacell_store::clock;
use mediacell_supervisor::limits::LOG_LINE_BYTES;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;

use super::TenantPlugin;
use crate::config::LogLevel;
use crate::text::printable;

const WINDOW: Duration = Duration::from_secs(10);
/// Each level has this allowance, so that chatter crowds out no error.
const LINES_PER_WINDOW: u32 = 100;
const UNSAVED_LINES: usize = 1000;
const UNSAVED_CRASHES: usize = 20;
const LONGEST_PAUSE: Duration = Duration::from_hours(24);
const TIMED_CALLS: usize = 256;

/// One plugin's log and stats, in memory. Whoever made it saves it, through [`Self::take_unsaved`].
pub struct PluginLog {
    id: TenantPlugin,
    state: Mutex<LogState>,
    /// This is notified of each new line.
    news: Arc<Notify>,
}

/// The stats that survive a restart. They are stored as JSON, so the fields must keep their names and shapes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PluginStats {
    /// How many calls have ended.
    pub calls: u64,
    /// How many calls have failed through the plugin's fault.
    pub failures: u64,
    /// How many workers have died or failed to start.
    pub restarts: u64,
    /// The latest failure.
    pub last_crash: Option<Crash>,
    /// The build and settings that tripped the breaker, and the reason.
    pub tripped: Option<(String, String)>,
    /// How often the breaker has tripped since the plugin last answered a call.
    pub trips: u32,
    /// When the breaker tripped last, in seconds since 1970.
    pub tripped_at: i64,
    /// The durations of the latest answered calls.
    microseconds: VecDeque<u32>,
}

/// What a log has gathered since it was last saved.
pub struct Unsaved {
    pub stats: PluginStats,
    pub lines: Vec<LogLine>,
    pub crashes: Vec<CrashReport>,
}

#[derive(Default)]
struct LogState {
    stats: PluginStats,
    has_changed: bool,
    unsaved: VecDeque<LogLine>,
    crashes: Vec<CrashReport>,
    allowances: [Allowance; 4],
    workers: BTreeSet<u32>,
}

#[derive(Default)]
struct Allowance {
    window_end: Option<Instant>,
    lines: u32,
}

impl PluginLog {
    /// Makes a log that goes on from saved stats.
    pub fn new(id: TenantPlugin, stats: PluginStats, news: Arc<Notify>) -> Arc<Self> {
        Arc::new(Self { id, state: Mutex::new(LogState { stats, ..LogState::default() }), news })
    }

    /// Makes a log that nobody saves.
    pub fn unsaved(id: TenantPlugin) -> Arc<Self> {
        Self::new(id, PluginStats::default(), Arc::default())
    }

    pub fn id(&self) -> &TenantPlugin {
        &self.id
    }

    /// Adds a line to the plugin's log and the server's: cut short, made printable and rate-limited.
    pub fn write(&self, level: LogLevel, call: &str, text: &str) {
        if !self.write_quietly(level, call, text) {
            return;
        }
        let TenantPlugin { tenant, plugin } = &self.id;
        let text = printable(&text[..text.floor_char_boundary(LOG_LINE_BYTES)]);
        match level {
            LogLevel::Error => tracing::error!(%tenant, %plugin, %call, "{text}"),
            LogLevel::Warn => tracing::warn!(%tenant, %plugin, %call, "{text}"),
            LogLevel::Info => tracing::info!(%tenant, %plugin, %call, "{text}"),
            LogLevel::Debug => tracing::debug!(%tenant, %plugin, %call, "{text}"),
        }
    }

    /// Adds a line to the plugin's log alone. Returns whether it was within the rate.
    pub fn write_quietly(&self, level: LogLevel, call: &str, text: &str) -> bool {
        let count = self.state.lock().allowances[level as usize].count(Instant::now());
        match count.saturating_sub(LINES_PER_WINDOW) {
            0 => self.push(level, call, text),
            1 => self.announce(call, "the plugin logs too much; dropping lines"),
            _ => {}
        }
        count <= LINES_PER_WINDOW
    }

    /// Warns in both logs, whatever the rate. It is for the host's own rare lines.
    pub fn announce(&self, call: &str, text: &str) {
        self.push(LogLevel::Warn, call, text);
        tracing::warn!(tenant = %self.id.tenant, plugin = %self.id.plugin, "{}", printable(text));
    }

    pub fn stats(&self) -> PluginStats {
        self.state.lock().stats.clone()
    }

    /// Changes the stats, and marks them as unsaved.
    pub fn update(&self, change: impl FnOnce(&mut PluginStats)) {
        let mut state = self.state.lock();
        change(&mut state.stats);
        state.has_changed = true;
    }

    /// Keeps the report of a crash.
    pub fn report(&self, crash: CrashReport) {
        let crashes = &mut self.state.lock().crashes;
        crashes.truncate(UNSAVED_CRASHES - 1);
        crashes.push(crash);
    }

    /// Takes what has to be saved. Returns `None` if nothing has changed since the last call.
    pub fn take_unsaved(&self) -> Option<Unsaved> {
        let LogState { stats, has_changed, unsaved, crashes, .. } = &mut *self.state.lock();
        take(has_changed).then(|| Unsaved {
            stats: stats.clone(),
            lines: take(unsaved).into(),
            crashes: take(crashes),
        })
    }

    /// Returns the plugin's running workers, with their resident memory.
    pub fn workers(&self) -> Vec<Worker> {
        let pids = self.state.lock().workers.clone();
        let worker = |pid| {
            let sizes = std::fs::read_to_string(format!("/proc/{pid}/statm")).unwrap_or_default();
            let pages: u64 = sizes.split(' ').nth(1).and_then(|pages| pages.parse().ok()).unwrap_or(0);
            Worker { pid, memory_bytes: pages * rustix::param::page_size() as u64 }
        };
        pids.into_iter().map(worker).collect()
    }

    fn push(&self, level: LogLevel, call: &str, text: &str) {
        let time = clock::format(clock::now());
        let message = text[..text.floor_char_boundary(LOG_LINE_BYTES)].into();
        let mut state = self.state.lock();
        if state.unsaved.len() == UNSAVED_LINES {
            state.unsaved.pop_front();
        }
        state.unsaved.push_back(LogLine {
            id: 0,
            time,
            level: level.to_string(),
            function: call.into(),
            message,
        });
        state.has_changed = true;
        self.news.notify_one();
    }

    pub(super) fn add_worker(&self, pid: u32) {
        self.state.lock().workers.insert(pid);
    }

    pub(super) fn remove_worker(&self, pid: u32) {
        self.state.lock().workers.remove(&pid);
    }
}

impl PluginStats {
    /// Notes that the breaker has stopped this build.
    pub fn trip(&mut self, build: String, reason: String) {
        self.tripped = Some((build, reason));
        self.trips = self.trips.saturating_add(1);
        self.tripped_at = clock::now();
    }

    /// Returns when a tripped plugin is tried again, in seconds since 1970. The pause doubles with each trip in a row.
    pub fn retry_at(&self, first_pause: Duration) -> i64 {
        let pause = first_pause.saturating_mul(2_u32.saturating_pow(self.trips.saturating_sub(1)));
        // One second is added, since the one in which the breaker tripped had partly passed.
        self.tripped_at.saturating_add_unsigned(pause.min(LONGEST_PAUSE.max(first_pause)).as_secs() + 1)
    }

    /// Returns the latency of the latest answered calls, if there are any.
    pub fn latency(&self) -> Option<Latency> {
        let mut times = Vec::from(self.microseconds.clone());
        times.sort_unstable();
        let at = |percent: usize| {
            Some(f64::from(*times.get(times.len().checked_sub(1)? * percent / 100)?) / 1000.0)
        };
        Some(Latency { median_ms: at(50)?, p95_ms: at(95)?, max_ms: at(100)? })
    }

    pub(super) fn record_time(&mut self, took: Duration) {
        if self.microseconds.len() >= TIMED_CALLS {
            self.microseconds.pop_front();
        }
        self.microseconds.push_back(took.as_micros().try_into().unwrap_or(u32::MAX));
    }
}

impl Allowance {
    /// Counts a line, and returns how many the present window has seen.
    fn count(&mut self, now: Instant) -> u32 {
        if self.window_end.is_none_or(|end| now >= end) {
            *self = Self { window_end: Some(now + WINDOW), lines: 0 };
        }
        self.lines = self.lines.saturating_add(1);
        self.lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_window_starts_the_count_again() {
        let mut allowance = Allowance::default();
        let start = Instant::now();
        assert_eq!([start, start + WINDOW / 2, start + WINDOW].map(|now| allowance.count(now)), [1, 2, 1]);
    }

    #[test]
    fn a_plugin_that_trips_again_and_again_is_tried_ever_less_often() {
        let pause =
            |trips| PluginStats { trips, ..PluginStats::default() }.retry_at(Duration::from_mins(1)) - 1;
        assert_eq!([0, 1, 2, 3, 12, u32::MAX].map(pause), [60, 60, 120, 240, 86_400, 86_400]);
    }

    #[test]
    fn latency_covers_the_latest_calls() {
        let mut stats = PluginStats::default();
        assert_eq!(stats.latency(), None);
        (1..=1000).for_each(|millis| stats.record_time(Duration::from_millis(millis)));
        assert_eq!(stats.latency(), Some(Latency { median_ms: 872.0, p95_ms: 987.0, max_ms: 1000.0 }));
    }
}
