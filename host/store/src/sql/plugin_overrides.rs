//! A tenant's overrides of its plugins' configuration.

use std::collections::BTreeMap;

use rusqlite::params;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::columns::Json;
use super::database::Durability;
use super::{Library, Result};

/// The tables that have rows for a plugin, except for `contributions`, which the next scan cleans up.
const PLUGIN_TABLES: [&str; 9] = [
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

/// A tenant's overrides for one plugin. They win over the configuration.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PluginOverride {
    /// Whether the plugin runs.
    pub enabled: Option<bool>,
    /// The values of the plugin's settings.
    pub config: Map<String, Value>,
    /// What the plugin may ask for, recorded once it has run or been enabled.
    pub approved: Option<Value>,
    /// Set with each change of a free-text setting. Without it, `config` is as 0.1.0 stored it, and the default tenant,
    /// which is usually the operator's own, keeps the environment variables that the plugin has been working with.
    pub withholds_variables: bool,
}

/// A tenant's overrides, by plugin name.
pub type PluginOverrides = BTreeMap<String, PluginOverride>;

impl Library {
    /// Returns all of the tenant's overrides.
    pub fn plugin_overrides(&self) -> Result<PluginOverrides> {
        self.0.read(|db| {
            let mut statement = db.prepare("SELECT plugin, choice FROM choices")?;
            statement
                .query_map([], |row| row.try_into().map(|(plugin, Json(overrides))| (plugin, overrides)))?
                .collect()
        })
    }

    /// Replaces the overrides for one plugin.
    pub fn set_plugin_override(&self, plugin: &str, overrides: &PluginOverride) -> Result<()> {
        let sql = "REPLACE INTO choices (plugin, choice) VALUES (?, ?)";
        self.0.write(Durability::Synced, |db| db.execute(sql, params![plugin, Json(overrides)]).map(drop))
    }

    /// Deletes all that is stored for a plugin, so that a later plugin of the same name inherits nothing.
    pub fn forget_plugin(&self, plugin: &str) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            for table in PLUGIN_TABLES {
                db.execute(&format!("DELETE FROM {table} WHERE plugin = ?"), [plugin])?;
            }
            db.execute("DELETE FROM jobs WHERE task GLOB ? || '/*'", [plugin]).map(drop)
        })
    }
}
