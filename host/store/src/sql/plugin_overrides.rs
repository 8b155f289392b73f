//! What a tenant has chosen for its plugins.

use std::collections::BTreeMap;

use rusqlite::params;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::columns::Json;
use super::database::Durability;
use super::{Library, Result};

/// The tables that have a row for a plugin, but for its contributions, which the next scan withdraws.
const OF_A_PLUGIN: [&str; 9] = [
    "choices",
    "crashes",
    "plugin_figures",
    "plugin_log",
    "plugin_store",
    "plugin_store_sizes",
    "schedules",
    "set_aside",
    "subscriptions",
];

/// A tenant's choices for one plugin. They win over the configuration's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PluginOverride {
    /// Whether it runs.
    pub enabled: Option<bool>,
    /// Values of its settings.
    pub config: Map<String, Value>,
    /// What it may ask for, once it has run or been enabled.
    pub approved: Option<Value>,
    /// Set with each change of a free-text setting. Without it, `config` is as 0.1.0 stored it, and the default tenant,
    /// which is usually the operator's own, keeps the environment variables that the plugin has been working with.
    pub withholds_variables: bool,
}

/// By plugin.
pub type PluginOverrides = BTreeMap<String, PluginOverride>;

impl Library {
    /// All of the tenant's choices.
    pub fn plugin_overrides(&self) -> Result<PluginOverrides> {
        self.0.read(|db| {
            let mut statement = db.prepare("SELECT plugin, choice FROM choices")?;
            statement
                .query_map([], |row| row.try_into().map(|(plugin, Json(chosen))| (plugin, chosen)))?
                .collect()
        })
    }

    /// Replaces the choices for one plugin.
    pub fn set_plugin_override(&self, plugin: &str, chosen: &PluginOverride) -> Result<()> {
        let sql = "REPLACE INTO choices (plugin, choice) VALUES (?, ?)";
        self.0.write(Durability::Synced, |db| db.execute(sql, params![plugin, Json(chosen)]).map(drop))
    }

    /// Deletes all that is kept for a plugin, so that a later one of its name inherits nothing.
    pub fn forget_plugin(&self, plugin: &str) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            for table in OF_A_PLUGIN {
                db.execute(&format!("DELETE FROM {table} WHERE plugin = ?"), [plugin])?;
            }
            db.execute("DELETE FROM jobs WHERE task GLOB ? || '/*'", [plugin]).map(drop)
        })
    }
}
