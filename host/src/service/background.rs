//! The background work of an open tenant, and when a closed tenant must be opened for it.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use mediacell_store::{Subscriber, clock};

use super::breaker_retry::BreakerRetry;
use super::event_delivery::EventDelivery;
use super::plugin_manager::{PluginManager, kind_of};
use super::scans::{Priority, Scans};
use super::tasks::Scheduler;
use super::tenant::TenantScope;
use super::{ScanRequest, Trigger, blocking, retry};
use crate::error::Result;
use crate::plugins::{Plugin, Scope, State};

/// A library that cannot be opened is tried again after this long, since its disk or its permissions may be mended.
const DAMAGE_RETRY_MILLIS: i64 = 60_000;

/// The work that a server does for an open tenant without being asked.
pub struct Background {
    pub tenant: Arc<TenantScope>,
    pub scans: Arc<Scans>,
    pub plugins: Arc<PluginManager>,
    pub events: Arc<EventDelivery>,
    pub scheduler: Arc<Scheduler>,
    /// How many loads of the plugins are under way that no request has asked for.
    pub unrequested_loads: AtomicUsize,
}

impl Background {
    /// Starts the loops that run for as long as a server has the tenant open.
    pub fn start(self: &Arc<Self>) {
        if !self.tenant.core.is_server() || self.tenant.is_damaged() {
            return;
        }
        self.load_plugins_soon();
        if self.scans.queue.has_scans() {
            let _ = self.tenant.core.ask_for_turn(&self.tenant.name, Priority::Routine);
        }
        self.tenant.spawn(Arc::clone(&self.plugins.logs).keep_saving());
        self.tenant.spawn(self.breaker_retry().run());
        self.tenant.spawn(Arc::clone(&self.events).run());
        self.tenant.spawn(Arc::clone(&self.scheduler).run());
    }

    /// Applies a server-wide reload: at once if the tenant's plugins are loaded, and otherwise in the background.
    pub fn follow_reload(self: &Arc<Self>, scope: &Scope) -> Result<()> {
        if self.tenant.core.is_server() && self.plugins.loaded().is_none() {
            self.tenant.retained.miss_reload(scope);
            if !self.tenant.is_damaged() {
                self.load_plugins_soon();
            }
        }
        self.plugins.reload(scope)
    }

    pub fn is_loading_plugins(&self) -> bool {
        self.unrequested_loads.load(SeqCst) > 0
    }

    /// Returns when the tenant next has a task to run, an event to deliver or a plugin to retry, in milliseconds since
    /// 1970. If that cannot be told, it returns the present time.
    pub fn next_due(&self) -> Option<i64> {
        let now = Some(clock::now_millis());
        if self.is_loading_plugins() {
            return now;
        } else if self.tenant.is_damaged() {
            return Some(clock::now_millis() + DAMAGE_RETRY_MILLIS);
        }
        let plugins = self.plugins.loaded().filter(|_| self.tenant.core.is_server())?;
        let takes_events =
            |it: &Subscriber| plugins.of_kind(kind_of(it.channel)).any(|plugin| plugin.name() == it.plugin);
        let work = match self.tenant.library.subscribers_behind() {
            Ok(behind) if !behind.iter().any(takes_events) => {
                self.scheduler.next_due(&plugins).unwrap_or(now)
            }
            _ => now,
        };
        let probe = self.breaker_retry().next_retry(&plugins).map(|(time, _)| time.saturating_mul(1000));
        work.into_iter().chain(probe).min()
    }

    /// Loads the plugins in the background. Events and tasks wait for the plugins, and no request may come that would
    /// load them.
    fn load_plugins_soon(self: &Arc<Self>) {
        self.unrequested_loads.fetch_add(1, SeqCst);
        let this = Arc::clone(self);
        self.tenant.spawn(async move {
            let loader = Arc::clone(&this);
            let load = move || loader.load_plugins_if_needed();
            if let Err(error) = blocking(load.clone()).await {
                tracing::error!(tenant = %this.tenant.name, "cannot load the plugins: {error}");
                retry::until_done(load).await;
            }
            this.unrequested_loads.fetch_sub(1, SeqCst);
        });
    }

    fn breaker_retry(&self) -> BreakerRetry {
        BreakerRetry { tenant: Arc::clone(&self.tenant), plugins: Arc::clone(&self.plugins) }
    }

    /// Loads the plugins if they may have background work, and catches up on a missed reload. Bundled plugins have no
    /// such work, so a tenant that can have no others loads them on first use.
    fn load_plugins_if_needed(&self) -> Result<()> {
        let missed = self.tenant.retained.missed_reload.lock().take();
        let catch_up = || {
            let is_configured =
                self.tenant.core.config().plugins.settings.values().any(|it| it.enabled == Some(true));
            let may_be_stale = missed.is_some() && !self.tenant.roots()?.is_empty();
            if !(may_be_stale
                || self.tenant.name.is_default()
                || is_configured
                || !self.tenant.library.plugin_overrides()?.is_empty())
            {
                return Ok(());
            }
            for plugin in self.plugins.get()?.reports() {
                if plugin.state == State::Tripped && missed.as_ref().is_some_and(|it| it.restarts(&plugin.id))
                {
                    self.plugins.reload(&Scope::Only(plugin.id))?;
                }
            }
            // Scans may have gone without a plugin that this load has tried again.
            let is_on_trial = |plugin: &Arc<Plugin>| plugin.log().stats().trips > 0;
            let may_be_stale = may_be_stale || self.plugins.get()?.all_running().iter().any(is_on_trial);
            if may_be_stale
                && !self.tenant.library.has_pipeline_digest(&self.plugins.pipeline()?.pipeline_digest())?
            {
                self.scans.request(ScanRequest::everything(), Trigger::Settings)?;
            }
            Ok(())
        };
        let outcome = catch_up();
        if let Some(missed) = missed.filter(|_| outcome.is_err()) {
            self.tenant.retained.missed_reload.lock().get_or_insert(missed);
        }
        outcome
    }
}
