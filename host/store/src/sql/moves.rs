//! A plan's files, and the journal of their moves.

use std::path::{Path, PathBuf};

use mediacell_proto::v1;
use rusqlite::{Connection, OptionalExtension, Params, params};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::columns::{self, Json, Name, bytes};
use super::database::Durability;
use super::events::{EventType, emit};
use super::{Library, Page, Pending, Plan, Result, plans, records, scanning};
use crate::library::Stamp;

const COLUMNS: &str = "position, leader, item, source, destination, confidence, state, reason, conflict,
    size, modified_ns, changed_ns, inode, fingerprint, bound_for";
const IN_STATES: &str = "state IN (SELECT value FROM json_each(?2))";

/// One file of a plan.
#[derive(Clone, Default)]
#[expect(missing_docs, reason = "as in the table `moves`")]
pub struct Move {
    pub position: u32,
    pub leader: u32,
    pub item: Option<String>,
    pub source: PathBuf,
    pub destination: Option<PathBuf>,
    pub confidence: Option<f64>,
    pub state: MoveState,
    pub reason: Option<String>,
    pub conflict: Option<String>,
    pub stamp: Stamp,
    pub fingerprint: Option<[u8; 16]>,
    pub bound_for: Option<PathBuf>,
}

/// What has become of a file.
#[derive(
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum MoveState {
    /// The file is yet to move.
    #[default]
    Planned,
    /// The file is at its destination.
    Moved,
    /// The file was at its destination already.
    InPlace,
    /// The file stays where it is.
    Skipped,
    /// The file could not be moved. Applying the plan again retries it.
    Failed,
    /// The file has been moved back.
    Undone,
}

/// A move that has been made.
pub struct FinishedMove<'a> {
    /// Where the file was.
    pub from: &'a Path,
    /// Where the file is now.
    pub to: &'a Path,
    /// The length in bytes of the root at the start of `to`.
    pub root_length: u32,
    /// The file's stamp at its new path.
    pub stamp: Stamp,
}

impl Library {
    /// Stores moves, new or changed.
    pub fn save_moves(&self, plan: &Plan, moves: &[Move]) -> Result<()> {
        self.0.write(Durability::Lazy, |db| moves.iter().try_for_each(|step| save(db, plan, step)))
    }

    /// Journals the moves that are about to start, and the folders that will be made for them. The commit is synced, so
    /// it survives a power cut.
    pub fn begin_moves(&self, plan: &Plan, moves: &[Move], new_folders: &[&Path]) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            for folder in new_folders {
                db.prepare_cached("REPLACE INTO made_folders VALUES (?, ?)")?
                    .execute(params![plan.row, bytes(folder)])?;
            }
            moves.iter().try_for_each(|step| save(db, plan, step))
        })
    }

    /// Stores a move that has been made, and gives the file's item its new path.
    pub fn finish_move(&self, plan: &Plan, step: &Move, finished: &FinishedMove<'_>) -> Result<()> {
        let &FinishedMove { from, to, root_length, stamp } = finished;
        self.0.write(Durability::Lazy, |db| {
            let found = present_at(db, from)?;
            if let Some((item, _)) = found {
                scanning::relocate(db, item, to)?;
                let mut record = records::load(db, item)?;
                // A file that has changed since it was read must still look so to the next scan.
                if record.file.stamp.looks_like(&step.stamp) && record.file.fingerprint == step.fingerprint {
                    record.file.stamp = stamp;
                }
                record.file.root_length = root_length;
                record.pending = Pending::Everything;
                records::update(db, item, &record, None)?;
            }
            save(db, plan, step)?;
            let id = found.map(|(_, id)| id);
            let action = if step.state == MoveState::Moved { "apply" } else { "undo" };
            let [from, path] = [from, to].map(Path::to_string_lossy);
            let payload = json!({"id": id, "path": path, "from": from, "plan_id": plan.id, "action": action});
            emit(db, EventType::FileOrganized, &payload)
        })
    }

    /// Returns the id of the item that is present at `path`.
    pub fn id_at(&self, path: &Path) -> Result<Option<String>> {
        Ok(self.0.read(|db| present_at(db, path))?.map(|(_, id)| id))
    }

    /// Returns the next group's moves that are in `states`, and skips groups that have none. A group is a file, its
    /// leader, with that file's sidecars. `last` is the previous group's leader.
    pub fn next_group(
        &self,
        plan: &Plan,
        states: &[MoveState],
        last: Option<u32>,
        backwards: bool,
    ) -> Result<Vec<Move>> {
        let (beyond, order, start) = if backwards { ('<', "DESC", i64::MAX) } else { ('>', "ASC", -1) };
        let waiting = format!("plan = ?1 AND {IN_STATES} AND bound_for IS NULL");
        let next = format!(
            "SELECT leader FROM moves WHERE {waiting} AND position {beyond} ?3 AND leader != ?3
             ORDER BY position {order} LIMIT 1"
        );
        let end = "SELECT position FROM moves WHERE plan = ?1 AND position > ?3 AND leader != ?3 ORDER BY position LIMIT 1";
        let group = format!(
            "WHERE {waiting} AND position >= ?3 AND position < ifnull(({end}), 1 << 62) ORDER BY position"
        );
        self.0.read(|db| {
            let values = params![plan.row, Json(states), last.map_or(start, i64::from)];
            let leader: Option<u32> =
                db.prepare_cached(&next)?.query_one(values, |row| row.get(0)).optional()?;
            leader
                .map_or(Ok(Vec::new()), |leader| select(db, &group, params![plan.row, Json(states), leader]))
        })
    }

    /// Returns the state of one file of a plan.
    pub fn state_of(&self, plan: &Plan, position: u32) -> Result<MoveState> {
        let sql = "SELECT state FROM moves WHERE plan = ? AND position = ?";
        self.0.read(|db| {
            db.query_one(sql, params![plan.row, position], |row| row.get(0).map(|Name(state)| state))
        })
    }

    /// Counts a plan's files that are in these states.
    pub fn count_moves(&self, plan: &Plan, states: &[MoveState]) -> Result<u64> {
        let from = format!("moves WHERE plan = ?1 AND {IN_STATES}");
        self.0.read(|db| columns::count(db, &from, params![plan.row, Json(states)]))
    }

    /// Returns the moves that were begun and whose result is not stored.
    pub fn moves_under_way(&self) -> Result<Vec<(Plan, Move)>> {
        let sql = format!(
            "SELECT {COLUMNS}, plan FROM moves INDEXED BY moves_under_way WHERE bound_for IS NOT NULL ORDER BY plan, position"
        );
        self.0.read(|db| {
            let with_plan = |row: &rusqlite::Row<'_>| {
                Ok((
                    plans::find(db, "row = ?", [row.get::<_, i64>("plan")?])?.unwrap_or_default(),
                    read(row)?,
                ))
            };
            db.prepare_cached(&sql)?.query_map([], with_plan)?.collect()
        })
    }

    /// Returns a page of a plan's files, and their total number.
    pub fn moves(&self, plan: &Plan, state: Option<MoveState>, page: Page) -> Result<(Vec<v1::Move>, u64)> {
        let (moves, count) = self.0.read(|db| {
            if let Some(state) = state {
                let from = "moves WHERE plan = ? AND state = ?";
                return page.fetch(db, COLUMNS, from, "position", params![plan.row, Name(state)], read);
            }
            // Positions have no gaps, so a late page of a long plan costs no more than the first.
            let rest = "WHERE plan = ? AND position >= ? ORDER BY position LIMIT ?";
            let count = "SELECT ifnull(max(position) + 1, 0) FROM moves WHERE plan = ?";
            let count = db.query_one(count, [plan.row], |row| columns::unsigned(row, 0))?;
            Ok((select(db, rest, params![plan.row, page.offset, page.limit])?, count))
        })?;
        let describe = |step: Move| v1::Move {
            item_id: step.item,
            source: step.source.to_string_lossy().into(),
            destination: step.destination.map(|path| path.to_string_lossy().into()),
            confidence: step.confidence,
            state: step.state.to_string(),
            reason: step.reason,
            conflict: step.conflict,
            is_sidecar: step.leader != step.position,
        };
        Ok((moves.into_iter().map(describe).collect(), count))
    }
}

fn present_at(db: &Connection, path: &Path) -> rusqlite::Result<Option<(records::Row, String)>> {
    db.prepare_cached("SELECT row, id FROM items WHERE path = ? AND missing = 0")?
        .query_one([bytes(path)], |row| Ok((records::Row(row.get(0)?), row.get(1)?)))
        .optional()
}

fn save(db: &Connection, plan: &Plan, step: &Move) -> rusqlite::Result<()> {
    let sql = format!(
        "REPLACE INTO moves (plan, {COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
    );
    let Stamp { size, modified_ns, changed_ns, inode } = step.stamp;
    let values = params![
        plan.row,
        step.position,
        step.leader,
        step.item,
        bytes(&step.source),
        step.destination.as_deref().map(bytes),
        step.confidence,
        Name(step.state),
        step.reason,
        step.conflict,
        size,
        modified_ns,
        changed_ns,
        inode,
        step.fingerprint,
        step.bound_for.as_deref().map(bytes),
    ];
    db.prepare_cached(&sql)?.execute(values).map(drop)
}

fn select(db: &Connection, rest: &str, values: impl Params) -> rusqlite::Result<Vec<Move>> {
    db.prepare_cached(&format!("SELECT {COLUMNS} FROM moves {rest}"))?.query_map(values, read)?.collect()
}

fn read(row: &rusqlite::Row<'_>) -> rusqlite::Result<Move> {
    let path_if_any =
        |column| row.get_ref(column)?.as_blob_or_null()?.map(|_| columns::path(row, column)).transpose();
    Ok(Move {
        position: row.get(0)?,
        leader: row.get(1)?,
        item: row.get(2)?,
        source: columns::path(row, 3)?,
        destination: path_if_any(4)?,
        confidence: row.get(5)?,
        state: row.get::<_, Name<_>>(6)?.0,
        reason: row.get(7)?,
        conflict: row.get(8)?,
        stamp: Stamp {
            size: row.get(9)?,
            modified_ns: row.get(10)?,
            changed_ns: row.get(11)?,
            inode: row.get(12)?,
        },
        fingerprint: row.get(13)?,
        bound_for: path_if_any(14)?,
    })
}
