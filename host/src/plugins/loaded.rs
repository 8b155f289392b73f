//! A tenant's plugins once they are loaded.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use mediacell_proto::v1;

use super::{BUILTIN, Plugin, Settings, State};

/// A tenant's plugins.
pub struct Loaded {
    /// The built-in readers, which are also among the running ones.
    pub builtin: Arc<Plugin>,
    pub(super) running: Vec<Arc<Plugin>>,
    /// The disabled and the rejected.
    pub(super) others: Vec<v1::Plugin>,
    /// Of every plugin whose files could be read.
    pub(super) settings: BTreeMap<String, Settings>,
    pub(super) shutdown_timeout: Duration,
}

impl Loaded {
    /// Every plugin, by name.
    pub fn reports(&self) -> Vec<v1::Plugin> {
        let mut reports: Vec<_> =
            self.running.iter().map(|plugin| plugin.report()).chain(self.others.clone()).collect();
        reports.sort_by(|a, b| a.id.cmp(&b.id));
        reports
    }

    /// The plugin of this name, if it runs.
    pub fn running(&self, name: &str) -> Option<&Arc<Plugin>> {
        self.running.iter().find(|plugin| plugin.name() == name)
    }

    /// The settings of the plugin of this name.
    pub fn settings(&self, name: &str) -> Option<&Settings> {
        self.settings.get(name)
    }

    /// The names of all that are not disabled, in the order in which pipelines ask them.
    pub fn order(&self) -> Vec<String> {
        let mut reports = self.reports();
        // The sort by name is stable, so of two with one name the running one stays.
        reports.dedup_by(|later, earlier| later.id == earlier.id);
        reports.retain(|plugin| !State::Disabled.holds_for(plugin));
        reports.sort_by_key(|plugin| (plugin.priority.unwrap_or(u32::MAX), plugin.id != BUILTIN));
        reports.into_iter().map(|plugin| plugin.id).collect()
    }

    /// Calls each plugin's `shutdown`, and waits until all workers are gone.
    pub async fn shut_down(&self) {
        join_all(self.running.iter().map(|plugin| plugin.shut_down(self.shutdown_timeout))).await;
    }
}
