//! What a scan asks of the library and tells it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OptionalExtension, Params, params};

use super::columns::{AT_OR_BENEATH, Json, at_or_beneath, at_or_beneath_after, bytes, count};
use super::database::Durability;
use super::events::EventType;
use super::records::{self, FILE_COLUMNS, FileFacts, Pending, Record, Row};
use super::{Detail, Library, PageSize, Result, items};
use crate::library::{Contribution, Picture, PluginItem, Stage, Stamp};

const PAGE: u32 = 500;
const BULK: usize = 64;
/// However many copies of a file there are, this many are weighed as the origin of a move, and this many looked for.
const COPIES: u32 = 200;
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
    Add(String, Record),
    /// An item was processed again, and may have a new thumbnail.
    Update(Row, Record, Option<Picture>),
    /// The item's file is there, and must be looked at again.
    Touched(Row, PathBuf),
    /// The item's file is not there.
    Vanished(Row, PathBuf),
}

/// A file that is in another folder, with its name and its content as they were.
pub struct Rename {
    /// Where it was.
    pub from: PathBuf,
    /// Where it is.
    pub to: PathBuf,
    /// How many bytes of that are its root's.
    pub root_length: u32,
    /// Its change time there.
    pub changed_ns: i64,
}

impl Change {
    /// About how much memory it takes.
    pub fn size(&self) -> usize {
        match self {
            Self::Add(_, record) | Self::Update(_, record, None) => record.size(),
            Self::Update(_, record, Some(picture)) => record.size() + picture.bytes.len(),
            _ => 0,
        }
    }
}

/// What came of some changes.
#[derive(Clone, Copy, Default)]
pub struct Applied {
    /// The items that were added.
    pub added: u64,
    /// The updates that were dropped, since their item had changed after it was read.
    pub stale: u64,
}

impl Library {
    /// Applies changes in one transaction.
    pub fn apply(&self, changes: &[Change]) -> Result<Applied> {
        self.0.write(durability(changes.len()), |db| {
            let mut applied = Applied::default();
            for change in changes {
                match change {
                    Change::Add(id, record) => applied.added += u64::from(records::insert(db, id, record)?),
                    Change::Update(row, record, picture) => {
                        applied.stale += u64::from(!records::update(db, *row, record, picture.as_ref())?);
                    }
                    Change::Touched(row, path) => touch(db, *row, path)?,
                    Change::Vanished(row, path) => records::vanish(db, *row, path)?,
                }
            }
            Ok(applied)
        })
    }

    /// Gives an item a new path. Another item that held the path becomes missing.
    pub fn relocate(&self, item: Row, path: &Path) -> Result<()> {
        self.0.write(Durability::Lazy, |db| {
            relocate(db, item, path)?;
            records::announce(db, EventType::MediaUpdated, item).optional().map(drop)
        })
    }

    /// Gives items their new paths in one transaction. An item is read again only if it has values of other plugins
    /// than those that `ignore_folders`. They come in the order of their rows, in which the index takes them fastest.
    pub fn rename(&self, renames: &BTreeMap<Row, Rename>, ignore_folders: &[&str]) -> Result<()> {
        self.0.write(durability(renames.len()), |db| {
            renames.iter().try_for_each(|(item, change)| rename(db, *item, change, ignore_folders))
        })
    }

    /// If this is another installation of ffmpeg than last time, makes it owe what the last one failed to give. Returns
    /// whether there is any such thing.
    pub fn adopt_ffmpeg(&self, installation: i64) -> Result<bool> {
        if self.0.read(|db| db.prepare("SELECT 1 FROM library WHERE ffmpeg = ?")?.exists([installation]))? {
            return Ok(false);
        }
        let mut owed = 0;
        for first in (0..=self.last_row()?.0).step_by(PAGE as usize) {
            owed += self.0.write(Durability::Lazy, |db| retry_videos(db, first))?;
        }
        self.0.write(Durability::Lazy, |db| db.execute("UPDATE library SET ffmpeg = ?", [installation]))?;
        Ok(owed > 0)
    }

    /// Makes every item pending if the recipe has changed, and withdraws the values of plugins that are gone. Pending
    /// items cost a plugin call only where a contribution no longer holds.
    pub fn adopt_pipeline_digest(&self, pipeline_digest: &str, plugins: &[&str]) -> Result<()> {
        if self
            .0
            .read(|db| db.prepare("SELECT 1 FROM library WHERE recipe = ?")?.exists([pipeline_digest]))?
        {
            return Ok(());
        }
        // If this is interrupted, no recipe may pass for the one in force.
        self.0.write(Durability::Lazy, |db| db.execute("UPDATE library SET recipe = ''", []))?;
        for first in (0..=self.last_row()?.0).step_by(PAGE as usize) {
            self.0.write(Durability::Lazy, |db| withdraw_others(db, first, plugins))?;
        }
        self.0.write(Durability::Lazy, |db| {
            db.execute("UPDATE library SET recipe = ?", [pipeline_digest]).map(drop)
        })
    }

    /// The newest item; items added later have greater rows.
    pub fn last_row(&self) -> Result<Row> {
        self.0.read(|db| db.query_one("SELECT ifnull(max(row), 0) FROM items", [], |row| row.get(0).map(Row)))
    }

    /// The next present items at or beneath `place`, in the byte order of their paths.
    pub fn present(&self, place: &Path, after: Option<&Path>) -> Result<Vec<Known>> {
        self.0.read(|db| present(db, place, after))
    }

    /// The same, each with its item as plugins see it in lists. Very large items make the page shorter.
    pub fn present_items(&self, place: &Path, after: Option<&Path>) -> Result<Vec<(FileFacts, PluginItem)>> {
        self.0.read(|db| {
            let mut page = Vec::new();
            let mut size = PageSize::default();
            for Known { row, file, .. } in present(db, place, after)? {
                let (item, bytes) = items::read_item(db, row, Detail::Full)?;
                size.add(bytes)?;
                page.push((file, item.into()));
                if size.is_full() {
                    break;
                }
            }
            Ok(page)
        })
    }

    /// The item that is present at `path`, or else the newest missing one.
    pub fn known_at(&self, path: &Path) -> Result<Option<Known>> {
        let rest = "WHERE path = ? ORDER BY missing != 0, row DESC LIMIT 1";
        Ok(self.0.read(|db| known(db, rest, [bytes(path)]))?.pop())
    }

    /// The item, unless it is missing or has been deleted.
    pub fn present_item(&self, item: Row) -> Result<Option<Known>> {
        Ok(self.0.read(|db| known(db, "WHERE row = ? AND missing = 0", [item.0]))?.pop())
    }

    /// Items up to `last` with this content, the likeliest origins of a move to `path` first.
    pub fn look_alikes(
        &self,
        fingerprint: [u8; 16],
        stamp: &Stamp,
        path: &Path,
        last: Row,
    ) -> Result<Vec<Known>> {
        let rest = |index: &str, condition: &str| {
            format!("INDEXED BY {index} WHERE fingerprint = ? AND row <= ? AND {condition} LIMIT {COPIES}")
        };
        // An item that has been moved and not read since has no change time. Only its very file can take it further.
        let mut found = self.0.read(|db| {
            let mut found = Vec::new();
            for condition in ["inode = ? AND changed_ns != 0", "inode = ? AND changed_ns = 0"] {
                let values = params![fingerprint, last.0, stamp.inode];
                found.extend(known(db, &rest("items_by_fingerprint", condition), values)?);
            }
            for (index, condition) in [
                ("missing_items", "missing != 0"),
                ("items_by_fingerprint", "missing = 0 AND changed_ns != 0"),
            ] {
                found.extend(known(db, &rest(index, condition), params![fingerprint, last.0])?);
            }
            Ok(found)
        })?;
        found.sort_by_cached_key(|Known { file, missing, .. }| {
            let shared_ending =
                file.path.iter().rev().zip(path.iter().rev()).take_while(|(a, b)| a == b).count();
            Reverse((
                stamp.is_same_file_as(&file.stamp),
                *missing || file.stamp.changed_ns != 0,
                shared_ending,
                stamp.looks_like(&file.stamp),
                *missing,
            ))
        });
        // Looking for a file costs more than knowing that it is missing.
        let mut lookups = 0..CANDIDATES;
        found.retain(|candidate| candidate.missing || lookups.next().is_some());
        Ok(found)
    }

    /// The next present item up to `last`, at or beneath `place`, that is owed at least `owed`; with its record.
    pub fn next_pending(
        &self,
        owed: Pending,
        place: &Path,
        after: Option<&Path>,
        last: Row,
    ) -> Result<Option<(Row, Record)>> {
        let sql = format!("SELECT row FROM {} ORDER BY path LIMIT 1", pending(owed, last));
        self.0.read(|db| {
            let found = db
                .prepare_cached(&sql)?
                .query_one(at_or_beneath_after(place, after), |row| row.get(0).map(Row));
            found.optional()?.map(|row| Ok((row, records::load(db, row)?))).transpose()
        })
    }

    /// How many items [`Self::next_pending`] would yield.
    pub fn count_pending(&self, owed: Pending, place: &Path, last: Row) -> Result<u64> {
        self.0.read(|db| count(db, &pending(owed, last), at_or_beneath(place)))
    }
}

pub(super) fn relocate(db: &Connection, item: Row, path: &Path) -> rusqlite::Result<()> {
    for resident in known(db, "WHERE path = ? AND missing = 0", [bytes(path)])? {
        records::vanish(db, resident.row, path)?;
    }
    let sql = "UPDATE items SET path = ?, missing = 0, changed_ns = 0, pending = 2, revision = revision + 1 WHERE row = ?";
    db.prepare_cached(sql)?.execute(params![bytes(path), item.0]).map(drop)
}

/// It writes only the columns that follow from the path, since each of the others would touch an index.
fn rename(db: &Connection, item: Row, change: &Rename, ignore_folders: &[&str]) -> rusqlite::Result<()> {
    let sql = "UPDATE OR IGNORE items SET path = ?, root_length = ?, changed_ns = ?, revision = revision + 1
               WHERE row = ? AND path = ? AND missing = 0";
    let values =
        params![bytes(&change.to), change.root_length, change.changed_ns, item.0, bytes(&change.from)];
    if db.prepare_cached(sql)?.execute(values)? == 0 {
        return Ok(());
    }
    let record = records::load(db, item)?;
    records::reindex(db, item, &record)?;
    let may_differ = |it: &Contribution| {
        matches!(it.stage, Stage::Detect | Stage::Extract) && !ignore_folders.contains(&it.plugin.as_str())
    };
    if record.contributions.iter().any(may_differ) {
        touch(db, item, &change.to)?;
    }
    records::announce(db, EventType::MediaUpdated, item)
}

fn durability(changes: usize) -> Durability {
    if changes >= BULK { Durability::Bulk } else { Durability::Lazy }
}

fn pending(owed: Pending, Row(last): Row) -> String {
    let owed = owed as u8;
    format!(
        "items INDEXED BY pending_items
             WHERE pending != 0 AND pending >= {owed} AND row <= {last} AND missing = 0 AND {AT_OR_BENEATH}"
    )
}

fn touch(db: &Connection, item: Row, path: &Path) -> rusqlite::Result<()> {
    let run = |sql| db.prepare_cached(sql)?.execute(params![item.0, bytes(path)]);
    run("UPDATE items SET pending = 2, revision = revision + 1 WHERE row = ? AND path = ?")?;
    if run("UPDATE OR IGNORE items SET missing = 0 WHERE row = ? AND path = ? AND missing != 0")? == 1 {
        records::announce(db, EventType::MediaUpdated, item)?;
    }
    Ok(())
}

fn present(db: &Connection, place: &Path, after: Option<&Path>) -> rusqlite::Result<Vec<Known>> {
    let rest = format!("WHERE {AT_OR_BENEATH} AND missing = 0 ORDER BY path LIMIT {PAGE}");
    known(db, &rest, at_or_beneath_after(place, after))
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
    db.prepare_cached("UPDATE items SET pending = 2, revision = revision + 1 WHERE row >= ? AND row < ?")?
        .execute([first, end])?;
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

/// For one page of rows from `first`: has the native plugins try again where they gave a video nothing. Returns how
/// many rows have changed.
fn retry_videos(db: &Connection, first: i64) -> rusqlite::Result<usize> {
    let videos = "row >= ? AND row < ? AND category = 'video'";
    let calls = format!(
        "UPDATE contributions SET digest = '' WHERE item IN (SELECT row FROM items WHERE {videos})
         AND finding = 'null' AND (stage, plugin) IN (VALUES ('thumbnail', 'builtin'), ('lookup', 'scene-detection'))"
    );
    let items = format!(
        "UPDATE items SET pending = 1, revision = revision + 1 WHERE {videos} AND pending = 0 AND NOT has_thumbnail"
    );
    [calls, items].iter().map(|sql| db.prepare_cached(sql)?.execute([first, first + i64::from(PAGE)])).sum()
}
