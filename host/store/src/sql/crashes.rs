//! Reports of the calls that brought a plugin down.

use mediacell_proto::v1::CrashReport;
use rusqlite::{Connection, params};

use super::columns::{Json, unsigned};
use super::{Library, Page, Result};

const KEPT: u32 = 20;

impl Library {
    /// Returns a page of a plugin's crash reports, newest first, and their total number.
    pub fn crashes(&self, plugin: &str, page: Page) -> Result<(Vec<CrashReport>, u64)> {
        let read = |row: &rusqlite::Row<'_>| {
            Ok(CrashReport { id: unsigned(row, 0)?, ..row.get::<_, Json<_>>(1)?.0 })
        };
        self.0.read(|db| page.fetch(db, "id, report", "crashes WHERE plugin = ?", "id DESC", [plugin], read))
    }
}

pub(super) fn insert(db: &Connection, plugin: &str, reports: &[CrashReport]) -> rusqlite::Result<()> {
    for report in reports {
        db.execute("INSERT INTO crashes (plugin, report) VALUES (?, ?)", params![plugin, Json(report)])?;
        super::keep_latest(db, "crashes", plugin, KEPT)?;
    }
    Ok(())
}
