//! The queries that a scan makes, and the changes that it saves.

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
/// A transaction with at least this many changes uses [`Durability::Bulk`].
const BULK: usize = 64;
/// Each query for the origin of a move returns at most this many items, however many copies of the file there are.
const MAX_COPIES: u32 = 200;
/// At most this many present items are returned as origins of a move, because each must be checked on disk.
const MAX_PRESENT_CANDIDATES: u32 = 8;

/// An item's file as the library last saw it, without the item's metadata.
#[derive(Debug)]
pub struct KnownFile {
    /// The item's row.
    pub row: Row,
    /// The file as it was when last read.
    pub file: FileFacts,
    /// Whether the item is marked as missing.
    pub missing: bool,
}

/// One result of a scan. A change to an existing item does nothing if the item has moved since.
/// An `Update` also does nothing if the item's revision has changed.
pub enum Change {
    /// Adds an item with this id.
    Add(String, Record),
    /// Replaces an item's record, and its thumbnail if one is given.
    Update(Row, Record, Option<Picture>),
    /// Marks an item as present and pending, because its file may have changed.
    Touched(Row, PathBuf),
    /// Marks an item as missing.
    Vanished(Row, PathBuf),
}

/// A file that has moved to another folder, and has kept its name and content.
pub struct FolderChange {
    /// The old path.
    pub from: PathBuf,
    /// The new path.
    pub to: PathBuf,
    /// The length in bytes of the root at the start of `to`.
    pub root_length: u32,
    /// The file's change time at the new path.
    pub changed_ns: i64,
}

impl Change {
    /// Returns an estimate of the change's memory, in bytes.
    pub fn size(&self) -> usize {
        match self {
            Self::Add(_, record) | Self::Update(_, record, None) => record.size(),
            Self::Update(_, record, Some(picture)) => record.size() + picture.bytes.len(),
            _ => 0,
        }
    }
}

/// The counts of what [`Library::apply`] did.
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

    /// Gives items their new paths in one transaction. An item becomes pending only if it was detected or extracted by
    /// a plugin that is not in `ignore_folders`. The map is in row order, which is fastest for the search index.
    pub fn change_folders(
        &self,
        renames: &BTreeMap<Row, FolderChange>,
        ignore_folders: &[&str],
    ) -> Result<()> {
        self.0.write(durability(renames.len()), |db| {
            renames.iter().try_for_each(|(item, change)| rename(db, *item, change, ignore_folders))
        })
    }

    /// Records the installation of ffmpeg. If that has changed, the calls that gave a video nothing are marked for a
    /// retry. Returns whether there are any.
    pub fn adopt_ffmpeg(&self, installation: i64) -> Result<bool> {
        if self.0.read(|db| db.prepare("SELECT 1 FROM library WHERE ffmpeg = ?")?.exists([installation]))? {
            return Ok(false);
        }
        let mut retries = 0;
        for first in (0..=self.last_row()?.0).step_by(PAGE as usize) {
            retries += self.0.write(Durability::Lazy, |db| retry_videos(db, first))?;
        }
        self.0.write(Durability::Lazy, |db| db.execute("UPDATE library SET ffmpeg = ?", [installation]))?;
        Ok(retries > 0)
    }

    /// Records the pipeline digest. If that has changed, every item becomes pending and loses the contributions of
    /// plugins that are not in `plugins`. A pending item costs a plugin call only where a contribution no longer holds.
    pub fn adopt_pipeline_digest(&self, pipeline_digest: &str, plugins: &[&str]) -> Result<()> {
        if self
            .0
            .read(|db| db.prepare("SELECT 1 FROM library WHERE recipe = ?")?.exists([pipeline_digest]))?
        {
            return Ok(());
        }
        // The digest is cleared first, so that the work is repeated under any digest if it is interrupted.
        self.0.write(Durability::Lazy, |db| db.execute("UPDATE library SET recipe = ''", []))?;
        for first in (0..=self.last_row()?.0).step_by(PAGE as usize) {
            self.0.write(Durability::Lazy, |db| withdraw_others(db, first, plugins))?;
        }
        self.0.write(Durability::Lazy, |db| {
            db.execute("UPDATE library SET recipe = ?", [pipeline_digest]).map(drop)
        })
    }

    /// Returns the newest item's row. Items that are added later have greater rows.
    pub fn last_row(&self) -> Result<Row> {
        self.0.read(|db| db.query_one("SELECT ifnull(max(row), 0) FROM items", [], |row| row.get(0).map(Row)))
    }

    /// Returns the next page of present items' files at or beneath `place`, in the byte order of their paths.
    pub fn present_files(&self, place: &Path, after: Option<&Path>) -> Result<Vec<KnownFile>> {
        self.0.read(|db| present_files(db, place, after))
    }

    /// Returns the files of [`Self::present_files`], each with its item as plugins see it in lists. Very large items
    /// end the page early.
    pub fn present_items(&self, place: &Path, after: Option<&Path>) -> Result<Vec<(FileFacts, PluginItem)>> {
        self.0.read(|db| {
            let mut page = Vec::new();
            let mut size = PageSize::default();
            for KnownFile { row, file, .. } in present_files(db, place, after)? {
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

    /// Returns the file of the item that is present at `path`, or else of the newest missing item there.
    pub fn known_file_at(&self, path: &Path) -> Result<Option<KnownFile>> {
        let rest = "WHERE path = ? ORDER BY missing != 0, row DESC LIMIT 1";
        Ok(self.0.read(|db| known_files(db, rest, [bytes(path)]))?.pop())
    }

    /// Returns an item's file, unless the item is missing or has been deleted.
    pub fn present_file(&self, item: Row) -> Result<Option<KnownFile>> {
        Ok(self.0.read(|db| known_files(db, "WHERE row = ? AND missing = 0", [item.0]))?.pop())
    }

    /// Returns the items up to row `last` that have this fingerprint, the likeliest origins of a move to `path` first.
    pub fn move_candidates(
        &self,
        fingerprint: [u8; 16],
        stamp: &Stamp,
        path: &Path,
        last: Row,
    ) -> Result<Vec<KnownFile>> {
        let rest = |index: &str, condition: &str| {
            format!(
                "INDEXED BY {index} WHERE fingerprint = ? AND row <= ? AND {condition} LIMIT {MAX_COPIES}"
            )
        };
        // An item that has moved and has not been read since has a change time of 0. It can match only by inode.
        let mut found = self.0.read(|db| {
            let mut found = Vec::new();
            for condition in ["inode = ? AND changed_ns != 0", "inode = ? AND changed_ns = 0"] {
                let values = params![fingerprint, last.0, stamp.inode];
                found.extend(known_files(db, &rest("items_by_fingerprint", condition), values)?);
            }
            for (index, condition) in [
                ("missing_items", "missing != 0"),
                ("items_by_fingerprint", "missing = 0 AND changed_ns != 0"),
            ] {
                found.extend(known_files(db, &rest(index, condition), params![fingerprint, last.0])?);
            }
            Ok(found)
        })?;
        found.sort_by_cached_key(|KnownFile { file, missing, .. }| {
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
        // A present candidate must be checked on disk, so their number is limited. Missing candidates all stay.
        let mut disk_checks = 0..MAX_PRESENT_CANDIDATES;
        found.retain(|candidate| candidate.missing || disk_checks.next().is_some());
        Ok(found)
    }

    /// Returns the next present item at or beneath `place`, up to row `last`, that has at least `work` pending.
    pub fn next_pending(
        &self,
        work: Pending,
        place: &Path,
        after: Option<&Path>,
        last: Row,
    ) -> Result<Option<(Row, Record)>> {
        let sql = format!("SELECT row FROM {} ORDER BY path LIMIT 1", pending(work, last));
        self.0.read(|db| {
            let found = db
                .prepare_cached(&sql)?
                .query_one(at_or_beneath_after(place, after), |row| row.get(0).map(Row));
            found.optional()?.map(|row| Ok((row, records::load(db, row)?))).transpose()
        })
    }

    /// Counts the items that [`Self::next_pending`] would return.
    pub fn count_pending(&self, work: Pending, place: &Path, last: Row) -> Result<u64> {
        self.0.read(|db| count(db, &pending(work, last), at_or_beneath(place)))
    }
}

pub(super) fn relocate(db: &Connection, item: Row, path: &Path) -> rusqlite::Result<()> {
    for occupant in known_files(db, "WHERE path = ? AND missing = 0", [bytes(path)])? {
        records::vanish(db, occupant.row, path)?;
    }
    // `pending = 2` is `Pending::Everything`, and a change time of 0 marks a file that has not been read since its move.
    let sql = "UPDATE items SET path = ?, missing = 0, changed_ns = 0, pending = 2, revision = revision + 1 WHERE row = ?";
    db.prepare_cached(sql)?.execute(params![bytes(path), item.0]).map(drop)
}

/// Moves one item. It writes only the columns that depend on the path, since each of the others would touch an index.
fn rename(
    db: &Connection,
    item: Row,
    change: &FolderChange,
    ignore_folders: &[&str],
) -> rusqlite::Result<()> {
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

/// Returns the `FROM` clause for the pending items. It takes the values of [`at_or_beneath`].
fn pending(work: Pending, Row(last): Row) -> String {
    let work = work as u8;
    format!(
        "items INDEXED BY pending_items
             WHERE pending != 0 AND pending >= {work} AND row <= {last} AND missing = 0 AND {AT_OR_BENEATH}"
    )
}

/// Applies a [`Change::Touched`].
fn touch(db: &Connection, item: Row, path: &Path) -> rusqlite::Result<()> {
    let run = |sql| db.prepare_cached(sql)?.execute(params![item.0, bytes(path)]);
    run("UPDATE items SET pending = 2, revision = revision + 1 WHERE row = ? AND path = ?")?;
    if run("UPDATE OR IGNORE items SET missing = 0 WHERE row = ? AND path = ? AND missing != 0")? == 1 {
        records::announce(db, EventType::MediaUpdated, item)?;
    }
    Ok(())
}

fn present_files(db: &Connection, place: &Path, after: Option<&Path>) -> rusqlite::Result<Vec<KnownFile>> {
    let rest = format!("WHERE {AT_OR_BENEATH} AND missing = 0 ORDER BY path LIMIT {PAGE}");
    known_files(db, &rest, at_or_beneath_after(place, after))
}

fn known_files(db: &Connection, rest: &str, values: impl Params) -> rusqlite::Result<Vec<KnownFile>> {
    let mut statement =
        db.prepare_cached(&format!("SELECT {FILE_COLUMNS}, row, missing FROM items {rest}"))?;
    let rows = statement.query_map(values, |row| {
        Ok(KnownFile { file: records::file_facts(row)?, row: Row(row.get(7)?), missing: row.get(8)? })
    })?;
    rows.collect()
}

/// Marks one page of rows from `first` as pending, and drops the contributions of plugins that are not in `plugins`.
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

/// Marks for a retry the native plugins' calls that gave a video nothing, in one page of rows from `first`. Returns how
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
