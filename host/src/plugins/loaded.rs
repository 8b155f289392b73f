//! A tenant's plugins once they are loaded.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::future::join_all;
use serde_json::{Value, json};

use super::permissions::Permissions;
use super::{BUILTIN, Kind, Package, Plugin, Report, Settings, State};

/// A tenant's plugins at one moment. A change makes another, which shares those that it does not touch.
#[derive(Default)]
pub struct Loaded {
    /// The started plugins, in the order in which pipelines ask them. The built-in readers are always among them.
    pub(super) running: Vec<Arc<Plugin>>,
    /// The plugins that are disabled, rejected, or tripped before this load.
    pub(super) others: Vec<Report>,
    /// The package and the settings of every plugin whose files could be read.
    pub(super) packages: BTreeMap<String, (Arc<Package>, Settings)>,
    /// For each plugin that runs an earlier build, the report of the one that was refused.
    pub(super) refused: BTreeMap<String, Report>,
}

impl Loaded {
    /// Returns a report of every plugin, sorted by name.
    pub fn reports(&self) -> Vec<Report> {
        let running = self.running.iter().map(|plugin| self.report_of_running(plugin));
        let mut reports: Vec<_> = running.chain(self.others.clone()).collect();
        reports.sort_by(|a, b| a.id.cmp(&b.id));
        reports
    }

    /// Returns the report of a plugin. If two have the name, it is the one that could be read.
    pub fn report(&self, name: &str) -> Option<Report> {
        let running = self.running(name).map(|plugin| self.report_of_running(plugin));
        running.or_else(|| self.others.iter().find(|plugin| plugin.id == name).cloned())
    }

    fn report_of_running(&self, plugin: &Plugin) -> Report {
        let mut report = plugin.report();
        if let Some(update) = self.refused.get(plugin.name()) {
            report.add_refused_update(update.clone());
        }
        report
    }

    /// Returns all started plugins, tripped ones included, in the order in which they are asked.
    pub fn all_running(&self) -> &[Arc<Plugin>] {
        &self.running
    }

    /// Returns the plugin of this name, if it has been started.
    pub fn running(&self, name: &str) -> Option<&Arc<Plugin>> {
        self.running.iter().find(|plugin| plugin.name() == name)
    }

    /// Returns the plugins of a kind that take calls, in the order in which they are asked.
    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Arc<Plugin>> {
        self.running.iter().filter(move |plugin| plugin.is(kind) && !plugin.is_tripped())
    }

    pub fn package(&self, name: &str) -> Option<&Arc<Package>> {
        self.packages.get(name).map(|(package, _)| package)
    }

    pub fn settings(&self, name: &str) -> Option<&Settings> {
        self.packages.get(name).map(|(_, settings)| settings)
    }

    /// Returns the permissions that a plugin asks for, in the form in which a tenant's approval is stored.
    pub fn permissions(&self, name: &str) -> Value {
        json!(self.package(name).map(|package| Permissions::of(&package.manifest)).unwrap_or_default())
    }

    /// Returns the names of the plugins that are not disabled and may be of a `wanted` kind, in the order in which they
    /// are asked.
    pub fn order(&self, wanted: impl Fn(Kind) -> bool) -> Vec<String> {
        let mut reports = self.reports();
        reports.dedup_by(|later, earlier| later.id == earlier.id);
        // A manifest that cannot be read names no kind, and a typing error should cost a library nothing.
        reports.retain(|it| it.kinds.is_empty() || it.kinds.iter().copied().any(&wanted));
        reports.retain(|plugin| plugin.state != State::Disabled);
        reports.sort_by_key(rank);
        reports.into_iter().map(|plugin| plugin.id).collect()
    }

    /// Calls `shutdown` of each plugin that `next` does not run, and waits until their workers are gone.
    pub async fn shut_down(&self, next: &Self) {
        let leaving = self.running.iter().filter(|plugin| next.running(plugin.name()).is_none());
        join_all(leaving.map(|plugin| plugin.shut_down())).await;
    }
}

pub(super) fn rank(plugin: &Report) -> (u32, bool, String) {
    (plugin.priority.unwrap_or(u32::MAX), plugin.id != BUILTIN, plugin.id.clone())
}
