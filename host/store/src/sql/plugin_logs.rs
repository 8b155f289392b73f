//! Plugins' logs and stats.

use mediacell_proto::v1::{CrashReport, LogLine};
use rusqlite::{OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::columns::{self, Json};
use super::database::Durability;
use super::{Library, Result};

const LINES_KEPT: u32 = 1000;

impl Library {
    /// Returns a plugin's stats, as they were last saved.
    pub fn plugin_stats<T: DeserializeOwned>(&self, plugin: &str) -> Result<Option<T>> {
        let sql = "SELECT figures FROM plugin_figures WHERE plugin = ?";
        let found = self.0.read(|db| db.query_one(sql, [plugin], |row| row.get(0)).optional())?;
        Ok(found.map(|Json(stats)| stats))
    }

    /// Replaces a plugin's stats, and appends to its log and its crash reports.
    pub fn save_plugin_log(
        &self,
        plugin: &str,
        stats: &impl Serialize,
        lines: &[LogLine],
        crashes: &[CrashReport],
    ) -> Result<()> {
        self.0.write(Durability::Lazy, |db| {
            db.execute(
                "REPLACE INTO plugin_figures (plugin, figures) VALUES (?, ?)",
                params![plugin, Json(stats)],
            )?;
            for LogLine { time, level, function, message, .. } in lines {
                db.prepare_cached(
                    "INSERT INTO plugin_log (plugin, time, level, function, message) VALUES (?, ?, ?, ?, ?)",
                )?
                .execute([plugin, time, level, function, message])?;
            }
            super::crashes::insert(db, plugin, crashes)?;
            super::keep_latest(db, "plugin_log", plugin, LINES_KEPT)
        })
    }

    /// Returns the first lines after the id `after`, or without it the latest lines, and the total number of lines.
    pub fn log_lines(&self, plugin: &str, after: Option<u64>, limit: u32) -> Result<(Vec<LogLine>, u64)> {
        let sql = format!(
            "SELECT * FROM (SELECT id, time, level, function, message FROM plugin_log WHERE plugin = ? AND id > ?
                            ORDER BY id {} LIMIT {limit}) ORDER BY id",
            if after.is_some() { "ASC" } else { "DESC" }
        );
        let read = |row: &rusqlite::Row<'_>| {
            let (id, time, level, function, message) = row.try_into()?;
            Ok(LogLine { id: i64::unsigned_abs(id), time, level, function, message })
        };
        self.0.read(|db| {
            let values = params![plugin, columns::signed(after.unwrap_or(0))];
            let lines = db.prepare_cached(&sql)?.query_map(values, read)?.collect::<rusqlite::Result<_>>()?;
            Ok((lines, columns::count(db, "plugin_log WHERE plugin = ?", [plugin])?))
        })
    }
}
