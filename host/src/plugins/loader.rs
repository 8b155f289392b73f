//! Brings a tenant's plugins in line with the files and its overrides. A failure rejects that plugin and those that
//! depend on it, unless an earlier build runs or was kept, which then stands in.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::future::join_all;

use super::discovery::Discovered;
use super::launch_key::LaunchKey;
use super::launcher::Launcher;
use super::package::{Build, Origin, Package};
use super::report::{Report, State};
use super::{BUILTIN, Loaded, Permissions, Plugin, TenantContext, dependencies, loaded};
use crate::config::Config;
use crate::error::{Code, Result};
use crate::meter::shortage::ShortageGuard;
use crate::text::{nearest, printable};

/// Which running plugins a load touches. One that starts anew has its circuit breaker closed.
pub enum Scope {
    /// The plugins whose files or launch key have changed start anew.
    Changed,
    /// All plugins start anew.
    All,
    /// This plugin starts anew, and no other's files are looked at.
    Only(String),
    /// Like `Only`, but from a build that is not on disk yet.
    Trial(Build),
    /// As `Only`, but the load fails with a conflict, before any code runs, unless this build is on disk.
    Approval {
        /// The plugin's name.
        plugin: String,
        /// The digest that the tenant has approved.
        build: String,
    },
}

impl Scope {
    fn only(&self) -> Option<&str> {
        match self {
            Self::Changed | Self::All => None,
            Self::Only(plugin) | Self::Approval { plugin, .. } => Some(plugin),
            Self::Trial(build) => Some(build.package.name()),
        }
    }

    /// Returns whether `old` may run in the place of `update`. An approval covers no right that its build does not ask
    /// for.
    fn allows_stand_in(&self, old: &Package, update: &Package) -> bool {
        let is_approval = matches!(self, Self::Approval { plugin, .. } if plugin == update.name());
        !is_approval || Permissions::of(&old.manifest).beyond(&Permissions::of(&update.manifest)).is_empty()
    }

    fn restarts(&self, name: &str) -> bool {
        matches!(self, Self::All) || self.only() == Some(name)
    }
}

/// One load of one tenant's plugins.
pub struct Loader<'a> {
    pub launcher: &'a Launcher,
    pub context: &'a TenantContext<'a>,
    pub scope: &'a Scope,
}

impl Loader<'_> {
    /// Returns the plugins that should replace `previous`. Fails if the built-in readers cannot run, or if a shortage
    /// of the host's may be why a plugin is absent or rejected.
    pub async fn load(&self, previous: &Loaded) -> Result<Loaded> {
        let shortages = ShortageGuard::new();
        let short = || {
            Code::Unavailable
                .because("the server is short of open files, memory or processes to load plugins")
        };
        let mut found = Discovered::read(&self.context.config, &self.launcher.data_dir)?;
        if shortages.saw_any() {
            return Err(short());
        }
        if let Scope::Trial(build) = self.scope {
            found.broken.retain(|broken| broken.id != build.package.name());
            found.put(build.clone());
        }
        let mut refused = self.keep_running(&mut found, previous);
        if let Scope::Approval { plugin, build } = self.scope
            && found.build(plugin).map(|it| it.package.digest.to_string()).unwrap_or_default() != *build
        {
            return Err(Code::Conflict.because(format!("{plugin} is not the build that was named")));
        }
        let mut started = previous.running.clone();
        let mut displaced = BTreeMap::new();
        loop {
            let loaded = self.assemble(&found, &started).await;
            if shortages.saw_any() && loaded.others.iter().any(|it| it.state == State::Rejected) {
                return Err(short());
            }
            let has_failed = |old: &&Arc<Plugin>| {
                let is_new = loaded.package(old.name()).is_some_and(|it| !Arc::ptr_eq(it, &old.package));
                is_new && loaded.report(old.name()).is_some_and(|it| it.state == State::Rejected)
            };
            let failed: Vec<_> = previous.running.iter().filter(has_failed).collect();
            if failed.is_empty() && !self.fall_back(&loaded, &mut found, &mut refused, &mut displaced) {
                return self.finish(Loaded { refused, ..loaded });
            }
            // The old build goes through the checks again, since the policy or the settings may be what has changed.
            for old in failed {
                refused.extend(loaded.report(old.name()).map(|report| (report.id.clone(), report)));
                found.put(Build::of(&old.package));
            }
            started.extend(loaded.running);
        }
    }

    /// Swaps one rejected update for the version that it replaced, or back if that failed too. Returns false if nothing
    /// is left to swap.
    fn fall_back(
        &self,
        loaded: &Loaded,
        found: &mut Discovered,
        refused: &mut BTreeMap<String, Report>,
        displaced: &mut BTreeMap<String, Option<Build>>,
    ) -> bool {
        // The earliest rejection goes first, since it may be why the others failed.
        for report in loaded.others.iter().rev().filter(|it| it.state == State::Rejected) {
            let name = &report.id;
            if let Some(update) = displaced.get_mut(name) {
                let Some(update) = update.take() else { continue };
                refused.remove(name);
                found.put(update);
                return true;
            }
            let is_on_trial = matches!(self.scope, Scope::Trial(build) if build.package.name() == name);
            let Some(update) = found.build(name).filter(|_| !is_on_trial).cloned() else { continue };
            let origin = &update.package.origin;
            let kept = self.launcher.data_dir.previous_plugin(name);
            if matches!(origin, Origin::Installed(_))
                && !refused.contains_key(name)
                && let Ok(old) = Build::read(&kept, |_| origin.clone())
                && self.scope.allows_stand_in(&old.package, &update.package)
            {
                displaced.insert(name.clone(), Some(update));
                refused.insert(name.clone(), report.clone());
                found.put(old);
                return true;
            }
        }
        false
    }

    /// Puts back the running builds that this load leaves alone, or whose files are now unreadable.
    fn keep_running(&self, found: &mut Discovered, previous: &Loaded) -> BTreeMap<String, Report> {
        let mut refused = BTreeMap::new();
        for Plugin { package: old, .. } in previous.running.iter().map(AsRef::as_ref) {
            let name = old.name();
            let broken = found.broken.extract_if(.., |it| it.origin.folder() == old.origin.folder()).next();
            let new = found.build(name).map(|build| &build.package);
            if self.scope.only().is_some_and(|only| only != name) {
                refused.extend(previous.refused.get(name).map(|report| (name.into(), report.clone())));
            } else if let Some(report) = broken {
                refused.insert(name.into(), report);
            } else if self.scope.restarts(name) || !new.is_some_and(|new| new.equals(old)) {
                continue;
            }
            found.put(Build::of(old));
        }
        refused
    }

    async fn assemble(&self, found: &Discovered, started: &[Arc<Plugin>]) -> Loaded {
        let mut loaded = Loaded::default();
        for Build { package, .. } in &found.builds {
            loaded
                .packages
                .insert(package.name().into(), (Arc::clone(package), self.context.settings(package)));
        }
        let (mut pending, disabled): (Vec<_>, _) =
            found.builds.iter().cloned().partition(|build| self.context.wants(&build.package));
        loaded.others.extend(disabled.iter().map(|build| Report::of(&build.package, State::Disabled, None)));
        loaded.others.extend(found.broken.clone());
        while !pending.is_empty() {
            let wave = dependencies::next_wave(&mut pending, &loaded);
            let each = wave
                .into_iter()
                .map(|(build, dependencies)| self.start(build, dependencies, &loaded, started));
            for outcome in join_all(each).await {
                match outcome {
                    Ok(plugin) => loaded.running.push(plugin),
                    // The report goes ahead of any broken plugin of the same name.
                    Err(report) => loaded.others.insert(0, *report),
                }
            }
        }
        loaded
    }

    async fn start(
        &self,
        build: Build,
        dependencies: Result<(), String>,
        loaded: &Loaded,
        started: &[Arc<Plugin>],
    ) -> Result<Arc<Plugin>, Box<Report>> {
        let package = &build.package;
        let name = build.package.name();
        let reject = |reason| Box::new(Report::of(package, State::Rejected, Some(reason)));
        let settings = &loaded.packages[name].1;
        dependencies.map_err(reject)?;
        Launcher::admit(package, &self.context.config).map_err(|error| reject(error.to_string()))?;
        if let Some(fault) = &settings.fault {
            return Err(reject(fault.clone()));
        }
        let awaits_approval = self.context.unapproved(package);
        if !awaits_approval.is_empty() {
            let version = &package.manifest.plugin.version;
            let more = awaits_approval.join("; ");
            let reason = format!(
                "version {version} waits for approval to {more}. \
                 Approve it with `mediacell plugin enable {name} --build {}`",
                package.digest
            );
            return Err(Box::new(Report { awaits_approval, ..*reject(reason) }));
        }
        let launch_key = LaunchKey::new(package, settings, self.context);
        if let Some(same) =
            started.iter().find(|it| Arc::ptr_eq(&it.package, package) && it.launch_key == launch_key)
        {
            return Ok(Arc::clone(same));
        }
        let log = (self.context.log)(name);
        let stats = log.stats();
        let retry_at = stats.retry_at(self.context.config.plugins.retry_tripped_secs.duration());
        let mut on_trial = None;
        match stats.tripped {
            // If the plugin trips again before it has answered a call, its next pause is longer.
            Some((build, reason))
                if build == launch_key.build && retry_at <= mediacell_store::clock::now() =>
            {
                on_trial = Some((build, reason));
                log.update(|stats| stats.tripped = None);
            }
            Some((build, reason)) if build == launch_key.build && !self.scope.restarts(name) => {
                return Err(Box::new(Report::of(package, State::Tripped, Some(reason))));
            }
            Some(_) => log.update(|stats| {
                stats.tripped = None;
                stats.trips = 0;
            }),
            None => {}
        }
        let started = self.launcher.start(&build, settings, launch_key, self.context).await;
        if let Some((build, reason)) = on_trial.filter(|_| started.is_err()) {
            log.update(|stats| stats.trip(build, reason));
        }
        started.map(Arc::new).map_err(|error| reject(error.to_string()))
    }

    fn finish(&self, mut loaded: Loaded) -> Result<Loaded> {
        if loaded.running(BUILTIN).is_none() {
            let why = loaded.report(BUILTIN).and_then(|report| report.reason).unwrap_or_default();
            let hint = if self.context.config.sandbox.require { " (sandbox.require is set)" } else { "" };
            return Err(Code::Unavailable.because(format!("the built-in readers cannot run: {why}{hint}")));
        }
        loaded.running.sort_by_cached_key(|plugin| loaded::rank(&plugin.report()));
        if self.scope.only().is_none() {
            warn_of_stray_settings(&self.context.config, &loaded.reports());
        }
        Ok(loaded)
    }
}

fn warn_of_stray_settings(config: &Config, plugins: &[Report]) {
    let settings = &config.plugins.settings;
    for name in settings.keys().filter(|name| plugins.iter().all(|plugin| plugin.id != **name)) {
        let right = nearest(name, plugins.iter().map(|plugin| plugin.id.as_str())).unwrap_or(BUILTIN);
        let warning = format!("plugins.settings.{name} names no plugin; did you mean `{right}`?");
        tracing::warn!("{}", printable(&warning));
    }
    if settings.get(BUILTIN).is_some_and(|builtin| builtin.enabled == Some(false)) {
        tracing::warn!("plugins.settings.builtin: the built-in readers cannot be disabled");
    }
}
