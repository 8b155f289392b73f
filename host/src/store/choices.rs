//! What a tenant has chosen for its plugins.

use std::collections::BTreeMap;

use rusqlite::{OptionalExtension, params};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::columns::Json;
use super::database::Durability;
use super::{Library, Result};

/// A tenant's choices for one plugin. They win over the configuration's.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Choice {
    /// Whether it runs.
    pub enabled: Option<bool>,
    /// Values of its settings.
    pub config: Map<String, Value>,
}

impl Library {
    /// By plugin.
    pub fn choices(&self) -> Result<BTreeMap<String, Choice>> {
        self.0.read(|db| {
            let mut statement = db.prepare("SELECT plugin, choice FROM choices")?;
            statement
                .query_map([], |row| row.try_into().map(|(plugin, Json(choice))| (plugin, choice)))?
                .collect()
        })
    }

    /// Changes the choices for one plugin.
    pub fn choose(&self, plugin: &str, change: impl FnOnce(&mut Choice)) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            let stored =
                db.query_one("SELECT choice FROM choices WHERE plugin = ?", [plugin], |row| row.get(0));
            let mut choice = stored.optional()?.map(|Json(choice)| choice).unwrap_or_default();
            change(&mut choice);
            db.execute("REPLACE INTO choices (plugin, choice) VALUES (?, ?)", params![plugin, Json(choice)])
                .map(drop)
        })
    }
}
