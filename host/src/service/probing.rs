//! Tries a tripped plugin again: after a minute, and then ever less often while it goes on failing.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};

use super::{Tenant, blocking};
use crate::clock;
use crate::error::Result;
use crate::plugins::{Loaded, Scope, State};
use crate::supervisor::Figures;

/// After an error that is not the plugin's.
const BACK_OFF: Duration = Duration::from_secs(5);

impl Tenant {
    /// Runs for as long as a server has the tenant open.
    pub(super) async fn keep_probing(self: Arc<Self>) {
        let mut changes = self.roster.current.subscribe();
        loop {
            let plugins = changes.borrow_and_update().clone().unwrap_or_default();
            // Before the look at the figures, so that no trip falls between the two.
            let running = plugins.all_running().iter().filter(|plugin| !plugin.is_tripped());
            let mut trips: FuturesUnordered<_> = running.map(|plugin| plugin.tripped()).collect();
            let tenant = Arc::clone(&self);
            let pause = blocking(move || tenant.probe_due()).await.unwrap_or_else(|error| {
                tracing::error!(tenant = %self.name, "cannot try a tripped plugin again: {error}");
                Some(BACK_OFF)
            });
            tokio::select! {
                _ = changes.changed() => {}
                Some(()) = trips.next() => {}
                () = tokio::time::sleep(pause.unwrap_or_default()), if pause.is_some() => {}
            }
        }
    }

    /// The tripped plugin that is tried next, and when, in seconds since 1970. This blocks.
    pub(super) fn next_probe(&self, plugins: &Loaded) -> Option<(i64, String)> {
        let first_pause = self.core.config().plugins.retry_tripped_secs.duration();
        // One that could not even start at its last try is rejected.
        let stopped = plugins.reports().into_iter().filter(|plugin| {
            plugin.version.is_some()
                && (State::Tripped.holds_for(plugin) || State::Rejected.holds_for(plugin))
        });
        let due = stopped.filter_map(|plugin| {
            let figures = self.journals.of(&plugin.id).figures();
            figures.tripped.is_some().then(|| (figures.retry_at(first_pause), plugin.id))
        });
        due.min()
    }

    /// Starts the plugins whose time has come, and returns how long it is until the next one's.
    fn probe_due(self: &Arc<Self>) -> Result<Option<Duration>> {
        while let Some((time, plugin)) = self.roster.loaded().and_then(|plugins| self.next_probe(&plugins)) {
            if time > clock::now() {
                return Ok(Some(Duration::from_secs(time.abs_diff(clock::now()))));
            }
            let journal = self.journals.of(&plugin);
            let Figures { tripped: earlier, trips, .. } = journal.figures();
            journal.announce("initialize", "trying the plugin again after its circuit breaker tripped");
            let before = self.roster.loaded().and_then(|plugins| plugins.running(&plugin).cloned());
            let started = self.change_plugins(&Scope::Only(plugin.clone()), |_| {}, |_| Ok(()));
            // Where the new start fails, the stopped one keeps its place.
            let after = started.as_ref().ok().and_then(|plugins| plugins.running(&plugin));
            let has_started = after.is_some_and(|new| before.is_none_or(|old| !Arc::ptr_eq(&old, new)));
            // A start that fails has put the next try off already.
            let is_put_off = journal.figures().trips > trips;
            if let Some((build, reason)) = earlier.filter(|_| !has_started && !is_put_off) {
                journal.update(|figures| figures.trip(build, reason));
            }
            started?;
        }
        Ok(None)
    }
}
