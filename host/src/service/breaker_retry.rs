//! Tries a tripped plugin again: after a minute, and then ever less often while it goes on failing.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use mediacell_store::clock;

use super::blocking;
use super::plugin_manager::PluginManager;
use super::tenant::TenantScope;
use crate::error::Result;
use crate::plugins::{Loaded, PluginStats, Scope};

/// The pause after an error that is not the plugin's.
const BACK_OFF: Duration = Duration::from_secs(5);

/// Retries the tripped plugins of an open tenant.
#[derive(Clone)]
pub struct BreakerRetry {
    pub tenant: Arc<TenantScope>,
    pub plugins: Arc<PluginManager>,
}

impl BreakerRetry {
    /// Runs for as long as a server has the tenant open.
    pub async fn run(self) {
        let mut changes = self.plugins.changes();
        loop {
            let plugins = changes.borrow_and_update().clone().unwrap_or_default();
            // This comes before the stats are read, so that no trip falls between the two.
            let running = plugins.all_running().iter().filter(|plugin| !plugin.is_tripped());
            let mut trips: FuturesUnordered<_> = running.map(|plugin| plugin.tripped()).collect();
            let this = self.clone();
            let pause = blocking(move || this.retry_due()).await.unwrap_or_else(|error| {
                tracing::error!(tenant = %self.tenant.name, "cannot try a tripped plugin again: {error}");
                Some(BACK_OFF)
            });
            tokio::select! {
                _ = changes.changed() => {}
                Some(()) = trips.next() => {}
                () = tokio::time::sleep(pause.unwrap_or_default()), if pause.is_some() => {}
            }
        }
    }

    /// Returns the tripped plugin that is tried next, and when, in seconds since 1970. This blocks.
    pub fn next_retry(&self, plugins: &Loaded) -> Option<(i64, String)> {
        let first_pause = self.tenant.core.config().plugins.retry_tripped_secs.duration();
        // A plugin that could not even start at its last try is rejected, and is retried too.
        let stopped = plugins
            .reports()
            .into_iter()
            .filter(|plugin| plugin.details.version.is_some() && plugin.is_stopped());
        let due = stopped.filter_map(|plugin| {
            let stats = self.plugins.logs.of(&plugin.id).stats();
            stats.tripped.is_some().then(|| (stats.retry_at(first_pause), plugin.id))
        });
        due.min()
    }

    /// Starts the plugins whose retry is due, and returns the time until the next retry.
    fn retry_due(&self) -> Result<Option<Duration>> {
        while let Some((time, plugin)) = self.plugins.loaded().and_then(|plugins| self.next_retry(&plugins)) {
            if time > clock::now() {
                return Ok(Some(Duration::from_secs(time.abs_diff(clock::now()))));
            }
            let log = self.plugins.logs.of(&plugin);
            let PluginStats { tripped: earlier, trips, .. } = log.stats();
            log.announce("initialize", "trying the plugin again after its circuit breaker tripped");
            let before = self.plugins.loaded().and_then(|plugins| plugins.running(&plugin).cloned());
            let started = self.plugins.change(&Scope::Only(plugin.clone()), |_| {}, |_| Ok(()));
            // Where the new start fails, the stopped one keeps its place.
            let after = started.as_ref().ok().and_then(|plugins| plugins.running(&plugin));
            let has_started = after.is_some_and(|new| before.is_none_or(|old| !Arc::ptr_eq(&old, new)));
            // A start that fails has put the next try off already.
            let is_put_off = log.stats().trips > trips;
            if let Some((build, reason)) = earlier.filter(|_| !has_started && !is_put_off) {
                log.update(|stats| stats.trip(build, reason));
            }
            started?;
        }
        Ok(None)
    }
}
