//! A tenant's plugins over time. Each change is loaded beside the plugins that run, and then takes their place.

use std::sync::Arc;

use mediacell_proto::v1;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::plugin_services::PluginDesk;
use super::{Order, Tenant, Trigger};
use crate::error::{Code, Result};
use crate::pipeline::Pipeline;
use crate::plugins::{Customer, Kind, Loaded, Loader, Plugin, Scope, State};
use crate::store::{Channel, Choices, Subscriber};
use crate::text::printable;

pub struct Roster {
    /// Absent until they are first needed.
    pub current: watch::Sender<Option<Arc<Loaded>>>,
    /// Held for the whole of a change, so that `shutdown` comes before the next `initialize`.
    changing: Mutex<()>,
    /// Held for the first load that requests wait for, so that it takes one thread however many they are.
    pub first_load: Arc<tokio::sync::Mutex<()>>,
    /// The last event before the tenant was opened, where a handler that the first load finds begins.
    opened_at: u64,
}

impl Roster {
    pub fn new(opened_at: u64) -> Self {
        Self {
            current: watch::Sender::new(None),
            changing: Mutex::default(),
            first_load: Arc::default(),
            opened_at,
        }
    }

    pub fn loaded(&self) -> Option<Arc<Loaded>> {
        self.current.borrow().clone()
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
}

impl Tenant {
    /// Its plugins, loaded on first use. Later it never waits for a change.
    pub(super) fn plugins(&self) -> Result<Arc<Loaded>> {
        if let Some(loaded) = self.roster.loaded() {
            return Ok(loaded);
        }
        let _changing = self.roster.changing.lock();
        self.roster.loaded().map_or_else(|| self.load(&Scope::Changed, |_| {}, |_| Ok(())), Ok)
    }

    pub(super) fn pipeline(&self) -> Result<Pipeline> {
        Ok(Pipeline::new(&*self.plugins()?, self.core.config().thumbnails.clone()))
    }

    /// Loads the plugins again, if they are in use.
    pub(super) fn reload_plugins(self: &Arc<Self>, scope: &Scope) -> Result<()> {
        // A first load that is under way may have read the files already.
        drop(self.roster.changing.lock());
        if self.roster.loaded().is_some() {
            self.change_plugins(scope, |_| {}, |_| Ok(()))?;
        }
        Ok(())
    }

    /// Loads the plugins with the choices as `choose` leaves them. Nothing changes unless `accept` agrees. If items
    /// may now come out differently, a running scan starts over and a server queues one.
    pub(super) fn change_plugins(
        self: &Arc<Self>,
        scope: &Scope,
        choose: impl FnOnce(&mut Choices),
        accept: impl FnOnce(&Loaded) -> Result<()>,
    ) -> Result<Arc<Loaded>> {
        let _changing = self.roster.changing.lock();
        let previous = self.roster.loaded().unwrap_or_default();
        let next = self.load(scope, choose, accept)?;
        let has_stayed = |name: &String| match (previous.running(name), next.running(name)) {
            (Some(old), Some(new)) => Arc::ptr_eq(old, new),
            (old, new) => old.is_none() && new.is_none(),
        };
        self.log_changes(&previous, &next);
        let members = next.order(Kind::contributes);
        let concerns_items = members != previous.order(Kind::contributes) || !members.iter().all(has_stayed);
        if concerns_items {
            self.jobs.interrupt();
        }
        self.core.runtime.block_on(previous.shut_down(&next));
        if concerns_items && self.core.is_server() && !self.roots()?.is_empty() {
            self.queue_scan(Order::everything(), Trigger::Settings)?;
        }
        Ok(next)
    }

    /// Stops a plugin whose files are gone, and forgets it. Only then may a bundled or found one of its name start.
    pub(super) fn drop_plugin(self: &Arc<Self>, plugin: &str) -> Result<()> {
        let scope = Scope::Only(plugin.into());
        drop(self.roster.changing.lock());
        if self.roster.loaded().is_some() {
            let disable = |all: &mut Choices| all.entry(plugin.into()).or_default().enabled = Some(false);
            self.change_plugins(&scope, disable, |_| Ok(()))?;
        }
        self.forget_plugin(plugin)?;
        self.reload_plugins(&scope)
    }

    /// Deletes all that the tenant keeps for a plugin that is gone.
    pub(super) fn forget_plugin(&self, plugin: &str) -> Result<()> {
        self.journals.forget(plugin);
        self.library.forget_plugin(plugin)?;
        self.core.server.revoke_tokens_of(&self.name, plugin)?;
        // A broken plugin is known by its folder's name, which can be anything.
        if crate::text::is_identifier(plugin) {
            let _ = std::fs::remove_dir_all(self.core.data_dir.stand_in(&self.name, plugin));
        }
        Ok(())
    }

    pub(super) fn unload_plugins(&self) {
        let _changing = self.roster.changing.lock();
        if let Some(loaded) = self.roster.current.send_replace(None) {
            self.core.runtime.block_on(loaded.shut_down(&Loaded::default()));
        }
    }

    fn log_changes(&self, previous: &Loaded, next: &Loaded) {
        let fault = |it: &v1::Plugin| it.update_refused.clone().or_else(|| it.reason.clone());
        for report in next.reports() {
            let (name, before) = (printable(&report.id), previous.report(&report.id));
            let runs = previous.running(&report.id).zip(next.running(&report.id));
            if let Some(why) =
                fault(&report).filter(|why| before.as_ref().and_then(fault).as_ref() != Some(why))
            {
                tracing::warn!(tenant = %self.name, plugin = %name, "not loaded: {}", printable(&why));
            } else if runs.is_some_and(|(old, new)| !Arc::ptr_eq(old, new)) {
                tracing::info!(tenant = %self.name, plugin = %name, "reloaded version {}", report.version());
            }
        }
    }

    fn load(
        &self,
        scope: &Scope,
        choose: impl FnOnce(&mut Choices),
        accept: impl FnOnce(&Loaded) -> Result<()>,
    ) -> Result<Arc<Loaded>> {
        let (previous, stored, config) = (self.roster.loaded(), self.library.choices()?, self.core.config());
        let since = if previous.is_some() { self.library.last_event()? } else { self.roster.opened_at };
        let mut choices = stored.clone();
        choose(&mut choices);
        let customer = Customer {
            tenant: self.name.clone(),
            choices: &choices,
            quotas: self.quotas(),
            closed: self.core.private_paths().for_tenant(&self.name, &self.core.roots),
            journal: &|plugin| self.journals.of(plugin),
            desk: &|plugin| Arc::new(PluginDesk::new(plugin, Arc::clone(&self.library), &config)),
            config: Arc::clone(&config),
        };
        let loader = Loader { launcher: &self.core.launcher, customer: &customer, scope };
        let previous = previous.unwrap_or_default();
        let loading = self.closing.run_until_cancelled(loader.load(&previous));
        // A plugin must not be rejected because the request that loads it is short of memory.
        let next = crate::meter::overdrawing(|| self.core.runtime.block_on(loading));
        let next =
            Arc::new(next.ok_or_else(|| Code::Cancelled.because("the plugins were not loaded in time"))??);
        accept(&next)?;

        approve(&mut choices, &next);
        for (plugin, choice) in choices.iter().filter(|(plugin, choice)| stored.get(*plugin) != Some(choice))
        {
            self.library.choose(plugin, choice)?;
        }
        self.subscribe(&next, since)?;
        self.roster.current.send_replace(Some(Arc::clone(&next)));
        // After the swap, which a sign-in that is under way looks for once it has its token.
        let providers = next.order(|kind| kind == Kind::AuthProvider);
        for gone in self.core.server.token_providers(&self.name)?.iter().filter(|it| !providers.contains(it))
        {
            self.core.server.revoke_tokens_of(&self.name, gone)?;
        }
        Ok(next)
    }

    /// A tripped or rejected plugin keeps its place in the events, and catches up later. A disabled one does not.
    fn subscribe(&self, plugins: &Loaded, since: u64) -> Result<()> {
        let subscribers = self.library.subscribers()?;
        // An unreadable manifest goes by its folder's name, and may be that of any plugin which is absent.
        let has_nameless = plugins.reports().iter().any(|it| it.kind.is_empty());
        for channel in [Channel::Events, Channel::Index] {
            let kind = kind_of(channel);
            let kept = plugins.order(|it| it == kind);
            let stays =
                |name: &String| kept.contains(name) || (has_nameless && plugins.report(name).is_none());
            for gone in subscribers.iter().filter(|it| it.channel == channel && !stays(&it.plugin)) {
                self.library.unsubscribe(gone)?;
            }
            for plugin in plugins.of_kind(kind) {
                self.library.subscribe(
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

/// What runs is approved, and so is what the tenant has just enabled. An update is then measured against that.
fn approve(choices: &mut Choices, plugins: &Loaded) {
    for plugin in plugins.reports() {
        let chosen = choices.get(&plugin.id);
        let is_just_enabled =
            chosen.is_some_and(|choice| choice.enabled == Some(true) && choice.approved.is_none());
        if is_just_enabled || (State::Enabled.holds_for(&plugin) && plugin.path.is_some()) {
            choices.entry(plugin.id.clone()).or_default().approved = Some(plugins.permissions(&plugin.id));
        }
    }
}
