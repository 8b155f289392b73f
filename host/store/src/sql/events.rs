//! The tenant's events. Each is written in the transaction that causes it.

use rusqlite::{Connection, params};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::columns::{self, Json, Name};
use super::database::Durability;
use super::{Library, PageSize, Result, event_quotas};
use crate::clock;
use crate::json::RawValue;

/// The number of events that are kept. Older events also stay until every handler has received them.
const KEPT: i64 = 100_000;
const PRUNE_EVERY: i64 = 1000;
const MAX_DEPTH: u32 = 8;
const MAX_DESCENDANTS: u64 = 1000;
/// The limit on stored events from plugins. Without it, a stuck handler would let them fill the disk.
const MAX_EMITTED: i64 = 2 * KEPT;
/// The memory of an event's type, time and source, with their allocations.
const EVENT_OVERHEAD_BYTES: usize = 256;
/// The factor by which a payload's text grows as a protobuf `Struct`.
const PAYLOAD_GROWTH: usize = 6;

/// A stored event. It has the JSON of [`mediacell_contract::Event`], with the payload as text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the contract describes each")]
pub struct Event {
    pub id: u64,
    pub event_type: String,
    pub payload: Box<RawValue>,
    pub time: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}

/// What has happened. `docs/api.md` gives each one's payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, strum::IntoStaticStr)]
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
    /// The plugin's name.
    pub plugin: &'a str,
    /// The chain of the event that the plugin is handling, if any.
    pub chain: Option<Chain>,
    /// The quota for the plugin's stored events.
    pub quota_mb: u64,
}

/// Why a plugin or a user may cause no further event.
#[derive(Debug, thiserror::Error)]
pub enum EventLimitError {
    /// A chain of events is too long.
    #[error("the chain of events has reached its depth limit of {MAX_DEPTH}; do plugins answer each other?")]
    Depth,
    /// One event has led to too many others.
    #[error(
        "one event has led to {MAX_DESCENDANTS} others, which is the limit; do plugins answer each other?"
    )]
    Breadth,
    /// Too many of plugins' events are waiting for a handler.
    #[error("{MAX_EMITTED} events of plugins are waiting for a handler, which is the limit")]
    Backlog,
    /// The plugin's waiting events fill its quota, in MB.
    #[error(
        "{0} MB of this plugin's events are waiting for a handler, which is its quota (plugins.security.max_events_mb)"
    )]
    PluginQuota(u64),
    /// The waiting events of users' edits fill their quota, in MB.
    #[error("{0} MB of events about tags are waiting for a plugin that handles events, which is the limit")]
    UserQuota(u64),
}

impl Event {
    /// Returns an estimate of the event's memory in a page, in bytes.
    pub fn size(&self) -> usize {
        self.payload.get().len() * PAYLOAD_GROWTH + EVENT_OVERHEAD_BYTES
    }
}

pub(super) fn emit(db: &Connection, event_type: EventType, payload: &Value) -> rusqlite::Result<()> {
    insert(db, &Name(event_type), &Json(payload))
}

/// Runs `change`, and marks the events that it emits as the plugin's. It refuses if the plugin has reached a limit on
/// events.
pub(super) fn caused_by<T>(
    db: &Connection,
    Cause { plugin, chain, quota_mb }: Cause<'_>,
    change: impl FnOnce() -> rusqlite::Result<T>,
) -> rusqlite::Result<std::result::Result<T, EventLimitError>> {
    let last = last_id(db)?;
    if is_backlogged(db, last)? {
        return Ok(Err(EventLimitError::Backlog));
    }
    if !event_quotas::make_room(db, plugin, quota_mb)? {
        return Ok(Err(EventLimitError::PluginQuota(quota_mb)));
    }
    match chain {
        Some(Chain { depth: MAX_DEPTH.., .. }) => return Ok(Err(EventLimitError::Depth)),
        Some(Chain { root, .. })
            if columns::count(db, "events WHERE root = ?", [root])? >= MAX_DESCENDANTS =>
        {
            return Ok(Err(EventLimitError::Breadth));
        }
        _ => {}
    }
    let changed = change()?;
    let (root, depth) = chain.map_or((None, 0), |chain| (Some(chain.root), chain.depth + 1));
    db.prepare_cached("UPDATE events SET source = ?, root = ?, depth = ? WHERE id > ?")?
        .execute(params![plugin, root, depth, last])?;
    event_quotas::count_since(db, last)?;
    Ok(Ok(changed))
}

/// Runs a user's `change`, unless the events of users' edits have used up their quota.
pub(super) fn caused_by_user<T>(
    db: &Connection,
    change: impl FnOnce() -> rusqlite::Result<T>,
) -> rusqlite::Result<std::result::Result<T, EventLimitError>> {
    let (payer, quota_mb) = event_quotas::USERS;
    if !event_quotas::make_room(db, payer, quota_mb)? {
        return Ok(Err(EventLimitError::UserQuota(quota_mb)));
    }
    let last = last_id(db)?;
    let changed = change()?;
    event_quotas::count_since(db, last)?;
    Ok(Ok(changed))
}

impl Library {
    /// Stores a plugin's own event. The payload is a compact JSON object.
    pub fn emit(
        &self,
        cause: Cause<'_>,
        event_type: &str,
        payload: &str,
    ) -> Result<std::result::Result<(), EventLimitError>> {
        self.0.write(Durability::Lazy, |db| caused_by(db, cause, || insert(db, &event_type, &payload)))
    }

    /// Returns up to `limit` events after the id `after`. They are of these `types`, or of any type if none is given.
    /// The list ends early once it has at least two events and takes `bytes`.
    pub fn events(
        &self,
        after: u64,
        types: &[String],
        limit: u32,
        bytes: usize,
    ) -> Result<Vec<(Event, Chain)>> {
        self.0.read(|db| {
            let mut statement = db.prepare_cached(
                "SELECT id, type, payload, time, source, ifnull(root, id), depth FROM events
                 WHERE id > ?1 AND (?2 = '[]' OR type IN (SELECT value FROM json_each(?2))) ORDER BY id LIMIT ?3",
            )?;
            let mut rows = statement.query(params![columns::signed(after), Json(types), limit])?;
            let mut events = Vec::new();
            let mut size = PageSize::up_to(bytes);
            while (events.len() < 2 || !size.is_full())
                && let Some(row) = rows.next()?
            {
                let (id, event_type, Json(payload), time, source, root, depth) = row.try_into()?;
                let id = i64::unsigned_abs(id);
let time = clock::format(time);
                let event = Event { id, event_type, payload, time, source };
                size.add(event.size())?;
                events.push((event, Chain { root, depth }));
            }
            Ok(events)
        })
    }

    /// Counts the events after the id `after`.
    pub fn count_events(&self, after: u64) -> Result<u64> {
        self.0.read(|db| columns::count(db, "events WHERE id > ?", [columns::signed(after)]))
    }

    /// Returns the newest event's id, or 0.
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
    use crate::{Channel, Subscriber};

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
        let emit =
            || library.emit(Cause { plugin: "chatty", chain: None, quota_mb: 32 }, "own", "{}").unwrap();
        assert!(emit().is_ok());
        assert!(matches!(emit(), Err(EventLimitError::Backlog)));
        run("UPDATE subscriptions SET cursor = 1");
        assert!(emit().is_ok());
        assert!(matches!(emit(), Err(EventLimitError::Backlog)));
    }
}
