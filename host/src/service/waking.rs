//! What an open tenant does unasked, and when a closed one must be opened for it.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::jobs::Priority;
use super::roster::kind_of;
use super::{Order, Tenant, Trigger, blocking, retry};
use crate::clock;
use crate::error::Result;
use crate::plugins::{Plugin, Scope, State};
use crate::store::Subscriber;

/// A library that cannot be opened is tried again after this long, since its disk or its permissions may be mended.
const DAMAGE_RETRY_MILLIS: i64 = 60_000;

impl Tenant {
    /// Starts the loops that run for as long as a server has the tenant open.
    pub(super) fn start_background(&self) {
        if !self.core.is_server() || self.is_damaged() {
            return;
        }
        self.start_waking();
        if self.jobs.has_scans() {
            let _ = self.core.ask_for_turn(&self.name, Priority::Routine);
        }
        let tenant = self.background_handle();
        let work = async move {
            let journals = Arc::clone(&tenant.journals).keep_saving();
            tokio::join!(
                journals,
                Arc::clone(&tenant).keep_probing(),
                Arc::clone(&tenant).send_couriers(),
                Arc::clone(&tenant).keep_schedules()
            );
        };
        self.background.spawn_on(self.closing.clone().run_until_cancelled_owned(work), &self.core.runtime);
    }

    /// Takes part in a reload of all tenants' plugins: at once if its own are loaded, and else in the background.
    pub(super) fn follow_reload(self: &Arc<Self>, scope: &Scope) -> Result<()> {
        if self.core.is_server() && self.roster.loaded().is_none() {
            self.retained.miss_reload(scope);
            if !self.is_damaged() {
                self.start_waking();
            }
        }
        self.reload_plugins(scope)
    }

    pub(super) fn is_waking(&self) -> bool {
        self.waking.load(SeqCst) > 0
    }

    /// Whether closing it now would cut a task short, or lose the end of a job.
    pub(super) fn has_runs(&self) -> bool {
        self.tasks.is_running() || self.jobs.has_unrecorded()
    }

    /// When it next has a task to run, an event to deliver or a plugin to try again, in milliseconds since 1970. In doubt, that is now.
    pub(super) fn next_due(&self) -> Option<i64> {
        let now = Some(clock::now_millis());
        if self.is_waking() {
            return now;
        } else if self.is_damaged() {
            return Some(clock::now_millis() + DAMAGE_RETRY_MILLIS);
        }
        let plugins = self.roster.loaded().filter(|_| self.core.is_server())?;
        let takes_events =
            |it: &Subscriber| plugins.of_kind(kind_of(it.channel)).any(|plugin| plugin.name() == it.plugin);
        let work = match self.library.subscribers_behind() {
            Ok(behind) if !behind.iter().any(takes_events) => self.next_task(&plugins).unwrap_or(now),
            _ => now,
        };
        let probe = self.next_probe(&plugins).map(|(time, _)| time.saturating_mul(1000));
        work.into_iter().chain(probe).min()
    }

    /// Events and tasks wait for the plugins, and no request may come that would load them.
    fn start_waking(&self) {
        self.waking.fetch_add(1, SeqCst);
        let tenant = self.background_handle();
        let work = async move {
            let sleeper = Arc::clone(&tenant);
            let wake = move || sleeper.wake();
            if let Err(error) = blocking(wake.clone()).await {
                tracing::error!(tenant = %tenant.name, "cannot load the plugins: {error}");
                retry::until_done(wake).await;
            }
            tenant.waking.fetch_sub(1, SeqCst);
        };
        self.background.spawn_on(self.closing.clone().run_until_cancelled_owned(work), &self.core.runtime);
    }

    /// Bundled plugins do nothing unasked, so a tenant that can have no others loads them only when it needs them.
    fn wake(self: &Arc<Self>) -> Result<()> {
        let missed = self.retained.missed_reload.lock().take();
        let catch_up = || {
            let is_configured =
                self.core.config().plugins.settings.values().any(|it| it.enabled == Some(true));
            let may_be_stale = missed.is_some() && !self.roots()?.is_empty();
            if !(may_be_stale
                || self.name.is_default()
                || is_configured
                || !self.library.choices()?.is_empty())
            {
                return Ok(());
            }
            for plugin in self.plugins()?.reports() {
                if State::Tripped.holds_for(&plugin)
                    && missed.as_ref().is_some_and(|it| it.restarts(&plugin.id))
                {
                    self.reload_plugins(&Scope::Only(plugin.id))?;
                }
            }
            // Scans may have gone without a plugin that this load has tried again.
            let is_on_trial = |plugin: &Arc<Plugin>| plugin.journal().figures().trips > 0;
            let may_be_stale = may_be_stale || self.plugins()?.all_running().iter().any(is_on_trial);
            if may_be_stale && !self.library.has_recipe(&self.pipeline()?.recipe())? {
                self.queue_scan(Order::everything(), Trigger::Settings)?;
            }
            Ok(())
        };
        let outcome = catch_up();
        if let Some(missed) = missed.filter(|_| outcome.is_err()) {
            self.retained.missed_reload.lock().get_or_insert(missed);
        }
        outcome
    }
}
