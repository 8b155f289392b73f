//! Items whose folder has become another tenant's.
//!
//! They are deleted, so that no list, search or service has to remember to leave them out. Their ids, edits and
//! collections wait in a table of their own until this library finds the files again.

use std::path::Path;

use rusqlite::{Connection, OptionalExtension, params};

use super::columns::{AT_OR_BENEATH, at_or_beneath, bytes, count};
use super::database::Durability;
use super::records::{self, Record, Row};
use super::{Library, Result, items};
use crate::search::fold;

const BATCH: usize = 500;

impl Library {
    /// Withholds all items beneath these folders, and returns their number. If there are none, it writes nothing.
    pub fn withhold<'a>(&self, folders: impl Iterator<Item = &'a Path>) -> Result<usize> {
        let mut withheld = 0;
        for folder in self.0.read(|db| with_items(db, folders))? {
            loop {
                let batch = self.0.write(Durability::Synced, |db| withhold_batch(db, folder))?;
                withheld += batch;
                if batch < BATCH {
                    break;
                }
            }
        }
        Ok(withheld)
    }

    /// Counts the withheld items beneath a folder.
    pub fn count_withheld(&self, folder: &Path) -> Result<u64> {
        self.0.read(|db| count(db, &format!("withheld_items WHERE {AT_OR_BENEATH}"), at_or_beneath(folder)))
    }

    /// Deletes what is left of the withheld items beneath a folder.
    pub fn forget_withheld(&self, folder: &Path) -> Result<()> {
        let sql = format!("DELETE FROM withheld_items WHERE {AT_OR_BENEATH}");
        self.0.write(Durability::Synced, |db| db.execute(&sql, at_or_beneath(folder)).map(drop))
    }
}

/// Returns the id of the withheld item that a new file belongs to: one with the same content, or else the one at the
/// same path.
pub(super) fn former_id(db: &Connection, Record { file, .. }: &Record) -> rusqlite::Result<Option<String>> {
    let sql = "SELECT coalesce(
        (SELECT id FROM withheld_items WHERE path = ?1 AND fingerprint = ?2),
        (SELECT id FROM withheld_items WHERE fingerprint = ?2 AND sort_name = ?3),
        (SELECT id FROM withheld_items WHERE fingerprint = ?2),
        (SELECT id FROM withheld_items WHERE path = ?1))";
    let name = fold(&file.path.file_name().unwrap_or_default().to_string_lossy());
    db.prepare_cached(sql)?.query_one(params![bytes(&file.path), file.fingerprint, name], |row| row.get(0))
}

/// Gives a new item the time of adding, the edits, the revision and the collections of the withheld item `id`.
pub(super) fn restore(db: &Connection, id: &str, item: Row) -> rusqlite::Result<()> {
    let sql = "UPDATE items SET added = kept.added, edits = kept.edits, revision = kept.revision
               FROM withheld_items AS kept WHERE kept.id = ? AND items.row = ?";
    db.prepare_cached(sql)?.execute(params![id, item.0])?;
    let sql = "INSERT INTO members (collection, item)
               SELECT collections.id, ?2 FROM withheld_items AS kept, json_each(kept.collections) AS listed
               JOIN collections ON collections.id = listed.value WHERE kept.id = ?1";
    db.prepare_cached(sql)?.execute(params![id, item.0])?;
    db.prepare_cached("DELETE FROM withheld_items WHERE id = ?")?.execute([id])?;
    records::update(db, item, &records::load(db, item)?, None).map(drop)
}

/// Returns the `folders` that hold an item. There may be a folder for each of thousands of tenants, so they are visited
/// in the index's order, and a query is made only for a folder that starts after the last path found.
fn with_items<'a>(
    db: &Connection,
    folders: impl Iterator<Item = &'a Path>,
) -> rusqlite::Result<Vec<&'a Path>> {
    let range = |folder| {
        let [_, end, start, _] = at_or_beneath(folder);
        (start..end, folder)
    };
    let mut ranges: Vec<_> = folders.map(range).collect();
    ranges.sort_by(|(a, _), (b, _)| a.start.cmp(&b.start));
    let mut first_from = db.prepare_cached("SELECT path FROM items WHERE path >= ? ORDER BY path LIMIT 1")?;
    let mut next_path = Vec::new();
    let mut found = Vec::new();
    for (range, folder) in ranges {
        if next_path < range.start {
            let Some(path) = first_from.query_one([&range.start], |row| row.get(0)).optional()? else {
                break;
            };
            next_path = path;
        }
        if range.contains(&next_path) {
            found.push(folder);
        }
    }
    Ok(found)
}

fn withhold_batch(db: &Connection, folder: &Path) -> rusqlite::Result<usize> {
    let keep =
        "REPLACE INTO withheld_items (id, added, path, sort_name, fingerprint, revision, edits, collections)
                SELECT id, added, path, sort_name, iif(size > 0, fingerprint, NULL), revision, edits,
                       (SELECT json_group_array(collection) FROM members WHERE item = row)
                FROM items WHERE row = ?";
    let rows = db
        .prepare_cached(&format!("SELECT row FROM items WHERE {AT_OR_BENEATH} LIMIT {BATCH}"))?
        .query_map(at_or_beneath(folder), |row| row.get(0).map(Row))?
        .collect::<rusqlite::Result<Vec<_>>>()?;
    for row in &rows {
        db.prepare_cached(keep)?.execute([row.0])?;
        items::delete(db, *row)?;
    }
    Ok(rows.len())
}
