//! The schedules of plugins' tasks, and the checks for other background work that needs a tenant to be open.

use mediacell_contract::Trigger;
use rusqlite::{OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::columns::{Json, Name};
use super::database::Durability;
use super::{Library, Result, Subscriber};

/// One task's schedule.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Schedule {
    /// The triggers in force.
    pub triggers: Vec<Trigger>,
    /// Whether the tenant chose the triggers, in place of the plugin's own.
    pub is_chosen: bool,
    /// The next run, in milliseconds since 1970.
    pub due: Option<i64>,
}

impl Library {
    /// Returns a task's schedule, if it has one.
    pub fn schedule(&self, plugin: &str, task: &str) -> Result<Option<Schedule>> {
        let sql = "SELECT schedule FROM schedules WHERE plugin = ? AND task = ?";
        let found = self
            .0
            .read(|db| db.prepare_cached(sql)?.query_one([plugin, task], |row| row.get(0)).optional())?;
        Ok(found.map(|Json(schedule)| schedule))
    }

    /// Returns the subscribers that have yet to receive an event or an item.
    pub fn subscribers_behind(&self) -> Result<Vec<Subscriber>> {
        let sql = "SELECT plugin, channel FROM subscriptions AS it
                   WHERE cursor < (SELECT max(id) FROM events) OR EXISTS (SELECT 1 FROM items WHERE row <= last_item)
                       OR EXISTS (SELECT 1 FROM set_aside WHERE plugin = it.plugin AND channel = it.channel AND retry)";
        let read = |row: &rusqlite::Row<'_>| {
            row.try_into().map(|(plugin, Name(channel))| Subscriber { plugin, channel })
        };
        self.0.read(|db| db.prepare(sql)?.query_map([], read)?.collect())
    }

    /// Returns whether the last scan ran with these plugins and settings.
    pub fn has_pipeline_digest(&self, pipeline_digest: &str) -> Result<bool> {
        self.0.read(|db| db.prepare("SELECT 1 FROM library WHERE recipe = ?")?.exists([pipeline_digest]))
    }

    /// Replaces a task's schedule.
    pub fn set_schedule(&self, plugin: &str, task: &str, schedule: &Schedule) -> Result<()> {
        let sql = "REPLACE INTO schedules (plugin, task, schedule) VALUES (?, ?, ?)";
        self.0
            .write(Durability::Synced, |db| db.execute(sql, params![plugin, task, Json(schedule)]).map(drop))
    }
}
