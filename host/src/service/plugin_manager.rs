//! A tenant's plugins over time. Each change is loaded beside the plugins that run, and then takes their place.

use std::sync::Arc;

use mediacell_store::{Channel, PluginOverrides, Subscriber};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::plugin_logs::PluginLogs;
use super::plugin_services::LibraryServices;
use super::scans::Scans;
use super::tenant::TenantScope;
use super::{ScanRequest, Trigger};
use crate::error::{Code, Result};
use crate::pipeline::Pipeline;
use crate::plugins::{Kind, Loaded, Loader, Plugin, Report, Scope, State, TenantContext};
use crate::text::printable;

/// The plugins of an open tenant.
pub struct PluginManager {
    tenant: Arc<TenantScope>,
    scans: Arc<Scans>,
    pub logs: Arc<PluginLogs>,
    /// The loaded plugins, which are `None` until they are first needed.
    current: watch::Sender<Option<Arc<Loaded>>>,
    /// This lock is held for the whole of a change, so that `shutdown` comes before the next `initialize`.
    changing: Mutex<()>,
    /// This lock is held for the first load, so that the load takes one thread however many requests wait for it.
    pub first_load: Arc<tokio::sync::Mutex<()>>,
    /// The last event before the tenant was opened, where a handler that the first load finds begins.
    opened_at: u64,
}

impl PluginManager {
    pub fn new(tenant: Arc<TenantScope>, scans: Arc<Scans>, opened_at: u64) -> Self {
        Self {
            logs: PluginLogs::new(tenant.name.clone(), Arc::clone(&tenant.library)),
            tenant,
            scans,
            current: watch::Sender::new(None),
            changing: Mutex::default(),
            first_load: Arc::default(),
            opened_at,
        }
    }

    pub fn loaded(&self) -> Option<Arc<Loaded>> {
        self.current.borrow().clone()
    }

    /// Returns a receiver that is told of each load.
    pub fn changes(&self) -> watch::Receiver<Option<Arc<Loaded>>> {
        self.current.subscribe()
    }

    /// Returns once no build of this plugin runs.
    pub async fn stopped(&self, name: &str) {
        self.wait_for(name, |running| running.is_none()).await;
    }

    /// Returns once this plugin has been stopped or started anew.
    pub async fn replaced(&self, plugin: &Arc<Plugin>) {
        self.wait_for(plugin.name(), |running| running.is_none_or(|it| !Arc::ptr_eq(it, plugin))).await;
    }

    async fn wait_for(&self, name: &str, holds: impl Fn(Option<&Arc<Plugin>>) -> bool) {
        let mut current = self.current.subscribe();
        let _ = current.wait_for(|loaded| holds(loaded.as_ref().and_then(|it| it.running(name)))).await;
    }

    /// Returns the plugins, and loads them on first use. Later calls never wait for a change.
    pub fn get(&self) -> Result<Arc<Loaded>> {
        if let Some(loaded) = self.loaded() {
            return Ok(loaded);
        }
        let _changing = self.changing.lock();
        self.loaded().map_or_else(|| self.load(&Scope::Changed, |_| {}, |_| Ok(())), Ok)
    }

    pub fn pipeline(&self) -> Result<Pipeline> {
        Ok(Pipeline::new(&*self.get()?, self.tenant.core.config().thumbnails.clone()))
    }

    /// Loads the plugins again, if they are in use.
    pub fn reload(&self, scope: &Scope) -> Result<()> {
        // A first load that is under way may have read the files already.
        drop(self.changing.lock());
        if self.loaded().is_some() {
            self.change(scope, |_| {}, |_| Ok(()))?;
        }
        Ok(())
    }

    /// Loads the plugins with the overrides as `edit` leaves them. Nothing changes unless `accept` agrees. If items may
    /// now come out differently, a running scan starts over and a server queues one.
    pub fn change(
        &self,
        scope: &Scope,
        edit: impl FnOnce(&mut PluginOverrides),
        accept: impl FnOnce(&Loaded) -> Result<()>,
    ) -> Result<Arc<Loaded>> {
        let _changing = self.changing.lock();
        let previous = self.loaded().unwrap_or_default();
        let next = self.load(scope, edit, accept)?;
        let has_stayed = |name: &String| match (previous.running(name), next.running(name)) {
            (Some(old), Some(new)) => Arc::ptr_eq(old, new),
            (old, new) => old.is_none() && new.is_none(),
        };
        self.log_changes(&previous, &next);
        let members = next.order(Kind::contributes);
        let concerns_items = members != previous.order(Kind::contributes) || !members.iter().all(has_stayed);
        if concerns_items {
            self.scans.queue.interrupt();
        }
        self.tenant.core.runtime.block_on(previous.shut_down(&next));
        if concerns_items && self.tenant.core.is_server() && !self.tenant.roots()?.is_empty() {
            self.scans.request(ScanRequest::everything(), Trigger::Settings)?;
        }
        Ok(next)
    }

    /// Stops a plugin whose files are gone, and forgets it. Only then may a bundled or found one of its name start.
    pub fn drop_plugin(&self, plugin: &str) -> Result<()> {
        let scope = Scope::Only(plugin.into());
        drop(self.changing.lock());
        if self.loaded().is_some() {
            let disable =
                |all: &mut PluginOverrides| all.entry(plugin.into()).or_default().enabled = Some(false);
            self.change(&scope, disable, |_| Ok(()))?;
        }
        self.forget_plugin(plugin)?;
        self.reload(&scope)
    }

    /// Deletes all that the tenant keeps for a plugin that is gone.
    pub fn forget_plugin(&self, plugin: &str) -> Result<()> {
        self.logs.forget(plugin);
        self.tenant.library.forget_plugin(plugin)?;
        self.tenant.core.server.revoke_tokens_of(&self.tenant.name, plugin)?;
        // A broken plugin is known by its folder's name, which can be anything.
        if crate::text::is_identifier(plugin) {
            let _ = std::fs::remove_dir_all(self.tenant.core.data_dir.stand_in(&self.tenant.name, plugin));
        }
        Ok(())
    }

    pub fn unload(&self) {
        let _changing = self.changing.lock();
        if let Some(loaded) = self.current.send_replace(None) {
            self.tenant.core.runtime.block_on(loaded.shut_down(&Loaded::default()));
        }
        self.logs.save();
    }

    fn log_changes(&self, previous: &Loaded, next: &Loaded) {
        let fault = |it: &Report| it.update_refused.clone().or_else(|| it.reason.clone());
        for report in next.reports() {
            let name = printable(&report.id);
            let before = previous.report(&report.id);
            let runs = previous.running(&report.id).zip(next.running(&report.id));
            if let Some(why) =
                fault(&report).filter(|why| before.as_ref().and_then(fault).as_ref() != Some(why))
            {
                tracing::warn!(tenant = %self.tenant.name, plugin = %name, "not loaded: {}", printable(&why));
            } else if runs.is_some_and(|(old, new)| !Arc::ptr_eq(old, new)) {
                tracing::info!(tenant = %self.tenant.name, plugin = %name, "reloaded version {}", report.details.version());
            }
        }
    }

    fn load(
        &self,
        scope: &Scope,
        edit: impl FnOnce(&mut PluginOverrides),
        accept: impl FnOnce(&Loaded) -> Result<()>,
    ) -> Result<Arc<Loaded>> {
        let previous = self.loaded();
        let stored = self.tenant.library.plugin_overrides()?;
        let config = self.tenant.core.config();
        let since = if previous.is_some() { self.tenant.library.last_event()? } else { self.opened_at };
        let mut overrides = stored.clone();
        edit(&mut overrides);
        let context = TenantContext {
            tenant: self.tenant.name.clone(),
            overrides: &overrides,
            quotas: self.tenant.quotas(),
            closed: self.tenant.core.private_paths().for_tenant(&self.tenant.name, &self.tenant.core.roots),
            log: &|plugin| self.logs.of(plugin),
            services: &|plugin| {
                Arc::new(LibraryServices::new(plugin, Arc::clone(&self.tenant.library), &config))
            },
            config: Arc::clone(&config),
        };
        let loader = Loader { launcher: &self.tenant.core.launcher, context: &context, scope };
        let previous = previous.unwrap_or_default();
        let loading = self.tenant.closing.run_until_cancelled(loader.load(&previous));
        // A plugin must not be rejected because the request that loads it is short of memory.
        let next = crate::meter::overdrawing(|| self.tenant.core.runtime.block_on(loading));
        let next =
            Arc::new(next.ok_or_else(|| Code::Cancelled.because("the plugins were not loaded in time"))??);
        accept(&next)?;

        approve(&mut overrides, &next);
        for (plugin, chosen) in
            overrides.iter().filter(|(plugin, chosen)| stored.get(*plugin) != Some(chosen))
        {
            self.tenant.library.set_plugin_override(plugin, chosen)?;
        }
        self.subscribe(&next, since)?;
        self.current.send_replace(Some(Arc::clone(&next)));
        // Tokens are revoked after the swap, since a sign-in that is under way checks the plugins once it has its
        // token.
        let providers = next.order(|kind| kind == Kind::AuthProvider);
        for gone in self
            .tenant
            .core
            .server
            .token_providers(&self.tenant.name)?
            .iter()
            .filter(|it| !providers.contains(it))
        {
            self.tenant.core.server.revoke_tokens_of(&self.tenant.name, gone)?;
        }
        Ok(next)
    }

    /// Updates the subscriptions to events. A tripped or rejected plugin keeps its place in the events, and catches up
    /// later. A disabled one does not.
    fn subscribe(&self, plugins: &Loaded, since: u64) -> Result<()> {
        let subscribers = self.tenant.library.subscribers()?;
        // An unreadable manifest goes by its folder's name, and may be that of any plugin which is absent.
        let has_nameless = plugins.reports().iter().any(|it| it.kinds.is_empty());
        for channel in [Channel::Events, Channel::Index] {
            let kind = kind_of(channel);
            let kept = plugins.order(|it| it == kind);
            let stays =
                |name: &String| kept.contains(name) || (has_nameless && plugins.report(name).is_none());
            for gone in subscribers.iter().filter(|it| it.channel == channel && !stays(&it.plugin)) {
                self.tenant.library.unsubscribe(gone)?;
            }
            for plugin in plugins.of_kind(kind) {
                self.tenant.library.subscribe(
                    &Subscriber { plugin: plugin.name().into(), channel },
                    plugin.digest(),
                    since,
                )?;
            }
        }
        Ok(())
    }
}

pub fn kind_of(channel: Channel) -> Kind {
    match channel {
        Channel::Events => Kind::EventHandler,
        Channel::Index => Kind::SearchBackend,
    }
}

/// Records the permissions of the plugins that run or were just enabled as approved. An update is measured against
/// them.
fn approve(overrides: &mut PluginOverrides, plugins: &Loaded) {
    for plugin in plugins.reports() {
        let chosen = overrides.get(&plugin.id);
        let is_just_enabled =
            chosen.is_some_and(|chosen| chosen.enabled == Some(true) && chosen.approved.is_none());
        if is_just_enabled || (plugin.state == State::Enabled && plugin.origin.folder().is_some()) {
            overrides.entry(plugin.id.clone()).or_default().approved = Some(plugins.permissions(&plugin.id));
        }
    }
}
