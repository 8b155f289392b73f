//! What a scan asks of the library and tells it.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, OptionalExtension, Params, params};

use super::columns::{Json, beneath, bytes};
use super::database::Durability;
use super::records::{self, FILE_COLUMNS, FileFacts, Pending, Record, Row};
use super::{Library, Result};
use crate::library::{ItemId, Picture, Stamp};

const PAGE: u32 = 500;
/// How many items of each sort are considered as the origin of a move, however many copies of a file there are.
const CANDIDATES: u32 = 8;

/// An item, as far as finding its file goes.
#[derive(Debug)]
pub struct Known {
    /// The item.
    pub row: Row,
    /// Its file, when last read.
    pub file: FileFacts,
    /// Whether it is marked as missing.
    pub missing: bool,
}

/// One result of a scan. Those that name a path do nothing if the item has moved since.
pub enum Change {
    /// A new item.
    Add(ItemId, Record),
    /// An item was processed again, and may have a new thumbnail.
    Update(Row, Record, Option<Picture>),
    /// The item's file is there, and must be looked at again.
    Touched(Row, PathBuf),
    /// The item's file is not there.
    Vanished(Row, PathBuf),
}

impl Library {
    /// Applies changes in one transaction, and returns how many items were added.
    pub fn apply(&self, changes: &[Change]) -> Result<u64> {
        self.0.write(Durability::Lazy, |db| {
            let mark =
                |sql, row: &Row, path: &Path| db.prepare_cached(sql)?.execute(params![row.0, bytes(path)]);
            let mut added = 0;
            for change in changes {
                match change {
                    Change::Add(id, record) => added += u64::from(records::insert(db, id, record)?),
                    Change::Update(row, record, picture) => {
                        records::update(db, *row, record, picture.as_ref())?;
                    }
                    Change::Touched(row, path) => {
                        mark(
                            "UPDATE OR IGNORE items SET missing = 0, pending = 2 WHERE row = ? AND path = ?",
                            row,
                            path,
                        )?;
                    }
                    Change::Vanished(row, path) => {
                        mark("UPDATE items SET missing = row WHERE row = ? AND path = ?", row, path)?;
                    }
                }
            }
            Ok(added)
        })
    }

    /// Gives an item a new path. Another item that held the path becomes missing.
    pub fn relocate(&self, item: Row, path: &Path) -> Result<()> {
        self.0.write(Durability::Lazy, |db| {
            db.prepare_cached("UPDATE items SET missing = row WHERE path = ? AND missing = 0")?
                .execute([bytes(path)])?;
            let mut statement =
                db.prepare_cached("UPDATE items SET path = ?, missing = 0, pending = 2 WHERE row = ?")?;
            statement.execute(params![bytes(path), item.0]).map(drop)
        })
    }

    /// Makes every item pending if the recipe has changed, and withdraws the values of plugins that are gone. Pending
    /// items cost a plugin call only where a contribution no longer holds.
    pub fn adopt_recipe(&self, recipe: &str, plugins: &[&str]) -> Result<()> {
        if self.0.read(|db| db.prepare("SELECT 1 FROM recipe WHERE value = ?")?.exists([recipe]))? {
            return Ok(());
        }
        // If this is interrupted, no recipe may pass for the one in force.
        self.0.write(Durability::Lazy, |db| db.execute("UPDATE recipe SET value = ''", []))?;
        for first in (0..=self.last_row()?.0).step_by(PAGE as usize) {
            self.0.write(Durability::Lazy, |db| withdraw_others(db, first, plugins))?;
        }
        self.0.write(Durability::Lazy, |db| db.execute("UPDATE recipe SET value = ?", [recipe]).map(drop))
    }

    /// The newest item; items added later have greater rows.
    pub fn last_row(&self) -> Result<Row> {
        self.0.read(|db| db.query_one("SELECT ifnull(max(row), 0) FROM items", [], |row| row.get(0).map(Row)))
    }

    /// The next present items beneath `folder`, in the byte order of their paths.
    pub fn present(&self, folder: &Path, after: Option<&Path>) -> Result<Vec<Known>> {
        let (start, end) = beneath(folder);
        let rest = format!("WHERE path > ? AND path < ? AND missing = 0 ORDER BY path LIMIT {PAGE}");
        self.0.read(|db| known(db, &rest, params![after.map_or(&start[..], bytes), end]))
    }

    /// The item that is present at `path`, or else the newest missing one.
    pub fn known_at(&self, path: &Path) -> Result<Option<Known>> {
        let rest = "WHERE path = ? ORDER BY missing != 0, row DESC LIMIT 1";
        Ok(self.0.read(|db| known(db, rest, [bytes(path)]))?.pop())
    }

    /// Items up to `last` with this content, the likeliest origins of a move to `path` first.
    pub fn look_alikes(
        &self,
        fingerprint: [u8; 16],
        stamp: &Stamp,
        path: &Path,
        last: Row,
    ) -> Result<Vec<Known>> {
        let name = [b"/", path.file_name().unwrap_or_default().as_encoded_bytes()].concat();
        self.0.read(|db| {
            let mut found = Vec::new();
            for (index, condition) in [
                ("items_by_fingerprint", "inode = ?3"),
                ("missing_items", "missing != 0 AND ?3 IS NOT NULL"),
                ("items_by_fingerprint", "missing = 0 AND ?3 IS NOT NULL"),
            ] {
                let rest = format!("INDEXED BY {index} WHERE fingerprint = ?1 AND row <= ?2 AND {condition} LIMIT {CANDIDATES}");
                found.extend(known(db, &rest, params![fingerprint, last.0, stamp.inode])?);
            }
            // A freed inode is soon used again, so it counts only with the same modification time.
            found.sort_by_key(|Known { file, .. }| {
                let same_time = file.stamp.looks_like(stamp);
                (!(same_time && file.stamp.inode == stamp.inode), file.path != path, !bytes(&file.path).ends_with(&name), !same_time)
            });
            Ok(found)
        })
    }

    /// The next present item after `after` that is owed at least `owed`, with its record.
    pub fn next_pending(&self, owed: Pending, after: Row) -> Result<Option<(Row, Record)>> {
        let sql = "SELECT row FROM items INDEXED BY pending_items
                   WHERE pending != 0 AND pending >= ? AND row > ? AND missing = 0 ORDER BY row LIMIT 1";
        self.0.read(|db| {
            let found =
                db.prepare_cached(sql)?.query_one(params![owed as u8, after.0], |row| row.get(0).map(Row));
            found.optional()?.map(|row| Ok((row, records::load(db, row)?))).transpose()
        })
    }

    /// How many present items up to `last` and beneath `folder` are owed at least `owed`.
    pub fn count_pending(&self, owed: Pending, folder: &Path, last: Row) -> Result<u64> {
        let sql = "SELECT count(*) FROM items INDEXED BY pending_items
                   WHERE pending != 0 AND pending >= ? AND row <= ? AND missing = 0 AND path > ? AND path < ?";
        let (start, end) = beneath(folder);
        let count =
            self.0.read(|db| db.query_one(sql, params![owed as u8, last.0, start, end], |row| row.get(0)));
        count.map(i64::unsigned_abs)
    }
}

fn known(db: &Connection, rest: &str, values: impl Params) -> rusqlite::Result<Vec<Known>> {
    let mut statement =
        db.prepare_cached(&format!("SELECT {FILE_COLUMNS}, row, missing FROM items {rest}"))?;
    let rows = statement.query_map(values, |row| {
        Ok(Known { file: records::file_facts(row)?, row: Row(row.get(7)?), missing: row.get(8)? })
    })?;
    rows.collect()
}

/// For one page of rows from `first`: marks them pending, and drops what any plugin but `plugins` contributed.
fn withdraw_others(db: &Connection, first: i64, plugins: &[&str]) -> rusqlite::Result<()> {
    let end = first + i64::from(PAGE);
    db.prepare_cached("UPDATE items SET pending = 2 WHERE row >= ? AND row < ?")?.execute([first, end])?;
    let mut statement = db.prepare_cached(
        "SELECT DISTINCT item FROM contributions
         WHERE item >= ? AND item < ? AND plugin NOT IN (SELECT value FROM json_each(?))",
    )?;
    let affected = statement.query_map(params![first, end, Json(plugins)], |row| row.get(0).map(Row))?;
    for item in affected.collect::<rusqlite::Result<Vec<_>>>()? {
        let mut record = records::load(db, item)?;
        record.contributions.retain(|contribution| plugins.contains(&contribution.plugin.as_str()));
        records::update(db, item, &record, None)?;
    }
    Ok(())
}
