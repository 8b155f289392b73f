//! The tenant's events. Each is written in the transaction that causes it.

use mediacell_proto::{json, v1};
use rusqlite::{Connection, params};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::columns::{self, Json, Word};
use super::{Library, Result};
use crate::clock;

const KEPT: i64 = 100_000;
const PRUNE_EVERY: i64 = 1000;

/// What has happened. `docs/api.md` gives each one's payload.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the manual describes each")]
pub enum EventType {
    MediaImported,
    MediaUpdated,
    MediaDeleted,
    MediaTagged,
    MediaUntagged,
    CollectionCreated,
    CollectionDeleted,
    ScanStarted,
    ScanCompleted,
    FileUploaded,
    ProcessingFailed,
}

pub(super) fn emit(db: &Connection, event_type: EventType, payload: &Value) -> rusqlite::Result<()> {
    let mut statement = db.prepare_cached("INSERT INTO events (type, payload) VALUES (?, ?)")?;
    let id = statement.insert(params![Word(event_type), Json(payload)])?;
    if id % PRUNE_EVERY == 0 {
        db.execute("DELETE FROM events WHERE id <= ?", [id - KEPT])?;
    }
    Ok(())
}

impl Library {
    /// The first events after the one with id `after`.
    pub fn events(&self, after: u64, limit: u32) -> Result<Vec<v1::Event>> {
        self.0.read(|db| {
            let mut statement = db.prepare_cached(
                "SELECT id, type, payload, time FROM events WHERE id > ? ORDER BY id LIMIT ?",
            )?;
            let events = statement.query_map(params![columns::signed(after), limit], |row| {
                let (id, event_type, Json(payload), time) = row.try_into()?;
                Ok(v1::Event {
                    id: i64::unsigned_abs(id),
                    event_type,
                    payload: json::pack(payload),
                    time: clock::format(time),
                })
            })?;
            events.collect()
        })
    }

    /// How many events come after the one with id `after`.
    pub fn count_events(&self, after: u64) -> Result<u64> {
        self.0.read(|db| columns::count(db, "events WHERE id > ?", [columns::signed(after)]))
    }

    /// The newest event's id, or 0.
    pub fn last_event(&self) -> Result<u64> {
        self.0.read(|db| {
            db.query_one("SELECT ifnull(max(id), 0) FROM events", [], |row| columns::unsigned(row, 0))
        })
    }
}
