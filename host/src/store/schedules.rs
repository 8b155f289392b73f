//! When plugins' tasks run.

use mediacell_contract::Trigger;
use rusqlite::{OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::columns::Json;
use super::database::Durability;
use super::{Library, Result};

/// One task's schedule.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Schedule {
    /// Those in force.
    pub triggers: Vec<Trigger>,
    /// Whether the tenant chose them, in place of the plugin's.
    pub is_chosen: bool,
    /// The next run, in milliseconds since 1970.
    pub due: Option<i64>,
}

impl Library {
    /// A task's schedule, once it has one.
    pub fn schedule(&self, plugin: &str, task: &str) -> Result<Option<Schedule>> {
        let sql = "SELECT schedule FROM schedules WHERE plugin = ? AND task = ?";
        let found = self
            .0
            .read(|db| db.prepare_cached(sql)?.query_one([plugin, task], |row| row.get(0)).optional())?;
        Ok(found.map(|Json(schedule)| schedule))
    }

    /// Replaces a task's schedule.
    pub fn set_schedule(&self, plugin: &str, task: &str, schedule: &Schedule) -> Result<()> {
        let sql = "REPLACE INTO schedules (plugin, task, schedule) VALUES (?, ?, ?)";
        self.0
            .write(Durability::Synced, |db| db.execute(sql, params![plugin, task, Json(schedule)]).map(drop))
    }
}
