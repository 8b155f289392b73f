//! Bounds the disk space of the events whose size a plugin or a user chooses.
//!
//! Each such event has a payer: the plugin that caused it, or all users together. Past its quota, a payer's own oldest
//! events are deleted, so nobody can push another's events out of the history. Events that a handler has yet to receive
//! always stay, and the payer is refused until they have been delivered.

use rusqlite::{Connection, OptionalExtension, params};

use super::columns::{signed, unsigned};

/// The payer of users' events, and their quota in MB. 100,000 ordinary events take a tenth of that.
pub const USERS: (&str, u64) = ("", 256);

/// Makes room for the payer's next event, and returns whether there is any.
pub fn make_room(db: &Connection, payer: &str, quota_mb: u64) -> rusqlite::Result<bool> {
    let quota = quota_mb << 20;
    let used = used_by(db, payer)?;
    if used < quota {
        return Ok(true);
    }
    // The newest event stays, so that no id is used again.
    let sql = "SELECT min(max(id) - 1, ifnull((SELECT min(cursor) FROM subscriptions), max(id))) FROM events";
    let last_deletable: Option<i64> = db.prepare_cached(sql)?.query_one([], |row| row.get(0))?;
    // The first condition finds the rows through an index.
    let own = "source IS nullif(?1, '') AND payer = ?1 AND id <= ?2";
    let mut oldest =
        db.prepare_cached(&format!("SELECT id, octet_length(payload) FROM events WHERE {own} ORDER BY id"))?;
    let mut rows = oldest.query(params![payer, last_deletable])?;
    // An extra eighth of the quota is freed, so that this seldom runs.
    let mut excess = signed(used - quota + quota / 8);
    let mut last_deleted = 0_i64;
    while excess > 0
        && let Some(row) = rows.next()?
    {
        last_deleted = row.get(0)?;
        excess -= row.get::<_, i64>(1)?;
    }
    drop(rows);
    db.prepare_cached(&format!("DELETE FROM events WHERE {own}"))?.execute(params![payer, last_deleted])?;
    Ok(used_by(db, payer)? < quota)
}

/// Counts the events after `last` against their payers.
pub fn count_since(db: &Connection, last: i64) -> rusqlite::Result<()> {
    let sql = "INSERT INTO event_sizes SELECT payer, octet_length(payload) FROM events WHERE id > ? AND payer IS NOT NULL
               ON CONFLICT DO UPDATE SET bytes = bytes + excluded.bytes";
    db.prepare_cached(sql)?.execute([last]).map(drop)
}

fn used_by(db: &Connection, payer: &str) -> rusqlite::Result<u64> {
    let mut statement = db.prepare_cached("SELECT max(bytes, 0) FROM event_sizes WHERE payer = ?")?;
    Ok(statement.query_one([payer], |row| unsigned(row, 0)).optional()?.unwrap_or(0))
}
