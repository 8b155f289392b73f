//! The tenant's events. Each is written in the transaction that causes it.

use mediacell_contract::Event;
use rusqlite::{Connection, params};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::columns::{self, Json, Word};
use super::database::Durability;
use super::{Library, Result};
use crate::clock;

/// Older ones stay too, until every handler has had them.
const KEPT: i64 = 100_000;
const PRUNE_EVERY: i64 = 1000;
const MAX_DEPTH: u32 = 8;
const MAX_DESCENDANTS: u64 = 1000;
/// Of plugins' events that are stored, which a stuck handler would otherwise let fill the disk.
const MAX_EMITTED: i64 = 2 * KEPT;

/// What has happened. `docs/api.md` gives each one's payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    FileProcessed,
    DuplicateDetected,
    OrganizeStarted,
    FileOrganized,
    OrganizeCompleted,
    ProcessingFailed,
}

/// Where an event stands in a chain of events that plugins answered with others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Chain {
    root: i64,
    depth: u32,
}

/// The plugin behind a change, and the event that it answers.
#[derive(Clone, Copy)]
pub struct Cause<'a> {
    /// Its name.
    pub plugin: &'a str,
    /// Of the event that it is handling.
    pub chain: Option<Chain>,
}

/// Why a plugin may cause no further event.
#[derive(Debug, thiserror::Error)]
pub enum Runaway {
    /// Too many in a row.
    #[error("the chain of events has reached its depth limit of {MAX_DEPTH}; do plugins answer each other?")]
    Depth,
    /// Too many from one.
    #[error(
        "one event has led to {MAX_DESCENDANTS} others, which is the limit; do plugins answer each other?"
    )]
    Breadth,
    /// Too many waiting.
    #[error("{MAX_EMITTED} events of plugins are waiting for a handler, which is the limit")]
    Backlog,
}

impl EventType {
    /// The system's type of this name.
    pub fn named(name: &str) -> Option<Self> {
        serde_json::from_value(name.into()).ok()
    }
}

pub(super) fn emit(db: &Connection, event_type: EventType, payload: &Value) -> rusqlite::Result<()> {
    insert(db, &Word(event_type), &Json(payload))
}

/// Runs `change`, and marks the events that it emits as the plugin's, unless their chain has run away.
pub(super) fn caused_by<T>(
    db: &Connection,
    Cause { plugin, chain }: Cause<'_>,
    change: impl FnOnce() -> rusqlite::Result<T>,
) -> rusqlite::Result<std::result::Result<T, Runaway>> {
    let last = last_id(db)?;
    if is_backlogged(db, last)? {
        return Ok(Err(Runaway::Backlog));
    }
    match chain {
        Some(Chain { depth: MAX_DEPTH.., .. }) => return Ok(Err(Runaway::Depth)),
        Some(Chain { root, .. })
            if columns::count(db, "events WHERE root = ?", [root])? >= MAX_DESCENDANTS =>
        {
            return Ok(Err(Runaway::Breadth));
        }
        _ => {}
    }
    let changed = change()?;
    let (root, depth) = chain.map_or((None, 0), |chain| (Some(chain.root), chain.depth + 1));
    db.prepare_cached("UPDATE events SET source = ?, root = ?, depth = ? WHERE id > ?")?
        .execute(params![plugin, root, depth, last])?;
    Ok(Ok(changed))
}

impl Library {
    /// Stores a plugin's own event.
    pub fn emit(
        &self,
        cause: Cause<'_>,
        event_type: &str,
        payload: &Map<String, Value>,
    ) -> Result<std::result::Result<(), Runaway>> {
        self.0.write(Durability::Lazy, |db| caused_by(db, cause, || insert(db, &event_type, &Json(payload))))
    }

    /// The first events after the one with id `after`.
    pub fn events(&self, after: u64, limit: u32) -> Result<Vec<(Event, Chain)>> {
        self.0.read(|db| {
            let mut statement = db.prepare_cached(
                "SELECT id, type, payload, time, source, ifnull(root, id), depth FROM events
                 WHERE id > ? ORDER BY id LIMIT ?",
            )?;
            let events = statement.query_map(params![columns::signed(after), limit], |row| {
                let (id, event_type, Json(payload), time, source, root, depth) = row.try_into()?;
                let (id, time) = (i64::unsigned_abs(id), clock::format(time));
                Ok((Event { id, event_type, payload, time, source }, Chain { root, depth }))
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
        self.0.read(last_id).map(i64::unsigned_abs)
    }
}

fn last_id(db: &Connection) -> rusqlite::Result<i64> {
    db.prepare_cached("SELECT ifnull(max(id), 0) FROM events")?.query_one([], |row| row.get(0))
}

fn insert(
    db: &Connection,
    event_type: &dyn rusqlite::ToSql,
    payload: &dyn rusqlite::ToSql,
) -> rusqlite::Result<()> {
    let id = db
        .prepare_cached("INSERT INTO events (type, payload) VALUES (?, ?)")?
        .insert([event_type, payload])?;
    if id % PRUNE_EVERY == 0 {
        prune(db, id)?;
    }
    Ok(())
}

fn prune(db: &Connection, last: i64) -> rusqlite::Result<()> {
    let sql = "DELETE FROM events WHERE id <= min(?1, ifnull((SELECT min(cursor) FROM subscriptions), ?1))";
    db.execute(sql, [last - KEPT]).map(drop)
}

fn is_backlogged(db: &Connection, last: i64) -> rusqlite::Result<bool> {
    let first: i64 = db.query_one("SELECT ifnull(min(id), 0) FROM events", [], |row| row.get(0))?;
    if last - first + 1 < MAX_EMITTED {
        return Ok(false);
    }
    // A refused event is not inserted, so nothing else would prune what the handlers have had since.
    prune(db, last)?;
    let sql = "SELECT 1 FROM events WHERE source IS NOT NULL LIMIT 1 OFFSET ? - 1";
    db.prepare_cached(sql)?.exists([MAX_EMITTED])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{Channel, Subscriber};

    #[test]
    fn plugins_emit_again_once_a_stuck_handler_has_caught_up() {
        let scratch = tempfile::tempdir().unwrap();
        let library = Library::open(&scratch.path().join("library.db")).unwrap();
        library.subscribe(&Subscriber { plugin: "stuck".into(), channel: Channel::Events }, "", 0).unwrap();
        let run = |sql: &str| library.0.write(Durability::Lazy, |db| db.execute_batch(sql)).unwrap();
        run(&format!(
            "WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < {MAX_EMITTED})
             INSERT INTO events (type, payload, source) SELECT 'own', '{{}}', 'chatty' FROM numbers"
        ));
        let emit = || library.emit(Cause { plugin: "chatty", chain: None }, "own", &Map::new()).unwrap();
        assert!(emit().is_ok());
        assert!(matches!(emit(), Err(Runaway::Backlog)));
        run("UPDATE subscriptions SET cursor = 1");
        assert!(emit().is_ok());
        assert!(matches!(emit(), Err(Runaway::Backlog)));
    }
}
