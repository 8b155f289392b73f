//! Reads and writes an item's record. Only this module writes what is derived from a record: the merged values, the
//! tags and the search index.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, OptionalExtension, Result, named_params, params};
use serde_json::json;

use super::columns::{self, Json, Name, bytes};
use super::events::{EventType, emit};
use crate::library::{Basis, Contribution, Description, Edits, Metadata, Picture, Problem, Stage, Stamp};
use crate::search::{Document, fold};

/// An item's number within its database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row(pub(super) i64);

/// What is known of a file without parsing it.
#[derive(Clone, Debug)]
pub struct FileFacts {
    /// The file's resolved path.
    pub path: PathBuf,
    /// The length in bytes of the root at the start of `path`.
    pub root_length: u32,
    /// The file's size, times and inode.
    pub stamp: Stamp,
    /// A hash of the file's size and of samples of its bytes, or `None` if it could never be read.
    pub fingerprint: Option<[u8; 16]>,
}

/// The work that a scan has yet to do for an item.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pending {
    /// The item is up to date.
    Nothing = 0,
    /// Only the thumbnail is yet to be made.
    Thumbnail = 1,
    /// Every stage must be checked again. Contributions that still hold are reused.
    Everything = 2,
}

/// An item as a scan reads and writes it. Users' edits are stored separately.
#[derive(Debug)]
pub struct Record {
    /// The item's file.
    pub file: FileFacts,
    /// What is left to do.
    pub pending: Pending,
    /// The results of the plugins' calls, in order.
    pub contributions: Vec<Contribution>,
    /// The item's revision when the record was read. The record is written back only if the revision is unchanged.
    pub revision: i64,
}

impl Record {
    /// Returns an estimate of the record's memory, in bytes.
    pub fn size(&self) -> usize {
        self.contributions.iter().filter_map(Contribution::metadata).map(Metadata::size).sum()
    }
}

pub(super) const FILE_COLUMNS: &str = "path, root_length, size, modified_ns, changed_ns, inode, fingerprint";

/// Reads a row that starts with [`FILE_COLUMNS`]. A rescan does this for every file, so it goes by position.
pub(super) fn file_facts(row: &rusqlite::Row<'_>) -> Result<FileFacts> {
    let stamp =
        Stamp { size: row.get(2)?, modified_ns: row.get(3)?, changed_ns: row.get(4)?, inode: row.get(5)? };
    Ok(FileFacts { path: columns::path(row, 0)?, root_length: row.get(1)?, stamp, fingerprint: row.get(6)? })
}

pub(super) fn load(db: &Connection, item: Row) -> Result<Record> {
    let mut statement =
        db.prepare_cached(&format!("SELECT {FILE_COLUMNS}, pending, revision FROM items WHERE row = ?"))?;
    let (file, pending, revision) = statement
        .query_one([item.0], |row| Ok((file_facts(row)?, row.get("pending")?, row.get("revision")?)))?;
    let pending = match pending {
        0 => Pending::Nothing,
        1 => Pending::Thumbnail,
        _ => Pending::Everything,
    };
    Ok(Record { file, pending, contributions: contributions(db, item)?, revision })
}

/// Decodes the columns `digest` and `input`. An empty digest stands for a retry, and `input` holds the variant's other
/// field.
fn read_basis(stage: Stage, digest: String, input: i64) -> Basis {
    match stage {
        _ if digest.is_empty() => Basis::Retry { failed_at: (stage == Stage::Lookup).then_some(input) },
        Stage::Lookup => Basis::Lookup { digest, lacked_thumbnail: input != 0 },
        _ => Basis::Call { digest, request_hash: input },
    }
}

/// Returns the columns that [`read_basis`] reads.
fn basis_columns(basis: &Basis) -> (&str, i64) {
    match basis {
        Basis::Call { digest, request_hash } => (digest, *request_hash),
        Basis::Lookup { digest, lacked_thumbnail } => (digest, (*lacked_thumbnail).into()),
        Basis::Retry { failed_at } => ("", failed_at.unwrap_or(0)),
    }
}

pub(super) fn contributions(db: &Connection, item: Row) -> Result<Vec<Contribution>> {
    let mut statement = db.prepare_cached(
        "SELECT stage, plugin, digest, input, finding, problems FROM contributions WHERE item = ? ORDER BY position",
    )?;
    let rows = statement.query_map([item.0], |row| {
        let (Name(stage), plugin, digest, input, Json(finding), Json(problems)) = row.try_into()?;
        Ok(Contribution { stage, plugin, basis: read_basis(stage, digest, input), finding, problems })
    })?;
    rows.collect()
}

pub(super) fn edits(db: &Connection, item: Row) -> Result<Edits> {
    let mut statement = db.prepare_cached("SELECT edits FROM items WHERE row = ?")?;
    statement.query_one([item.0], |row| row.get(0)).map(|Json(edits)| edits)
}

/// Adds an item, unless a present one has its path. Returns whether it did.
pub(super) fn insert(db: &Connection, id: &str, record: &Record) -> Result<bool> {
    let former_id = super::withheld::former_id(db, record)?;
    let id = former_id.as_deref().unwrap_or(id);
    let derived = Derived::new(record, &Edits::default());
    let sql = "INSERT INTO items (
            id, path, root_length, size, modified_ns, changed_ns, inode, fingerprint, pending,
            status, media_type, mime_type, category, has_thumbnail, metadata, problems, indexed,
            sort_name, sort_title, sort_artist, year, taken_at, duration_secs
        ) VALUES (
            :key, :path, :root_length, :size, :modified_ns, :changed_ns, :inode, :fingerprint, :pending,
            :status, :media_type, :mime_type, :category, :has_thumbnail, :metadata, :problems, :indexed,
            :sort_name, :sort_title, :sort_artist, :year, :taken_at, :duration_secs
        ) ON CONFLICT (path, missing) DO NOTHING";
    if derived.write_row(db, sql, &id, record)? == 0 {
        return Ok(false);
    }
    let item = Row(db.last_insert_rowid());
    super::statistics::tally_new_item(db, item)?;
    insert_contributions(db, item, &record.contributions)?;
    derived.index(db, item)?;
    announce_all(db, &[EventType::MediaImported, EventType::FileProcessed], item)?;
    derived.announce_problems(db, id, record, &[])?;
    if former_id.is_some() {
        super::withheld::restore(db, id, item)?;
    }
    Ok(true)
}

/// Replaces an item's record, and merges it with its edits. Returns false, and does nothing, if the item has changed in
/// any way since the record was read.
pub(super) fn update(db: &Connection, item: Row, record: &Record, picture: Option<&Picture>) -> Result<bool> {
    let Some(before) = Before::read(db, item, record.revision)? else { return Ok(false) };
    let derived = Derived::new(record, &edits(db, item)?);
    let sql = "UPDATE items SET
            root_length = :root_length, size = :size, modified_ns = :modified_ns, changed_ns = :changed_ns,
            inode = :inode, fingerprint = :fingerprint, pending = :pending, status = :status,
            media_type = :media_type, mime_type = :mime_type, category = :category, has_thumbnail = :has_thumbnail,
            metadata = :metadata, problems = :problems, indexed = :indexed, sort_name = :sort_name,
            sort_title = :sort_title, sort_artist = :sort_artist, year = :year, taken_at = :taken_at,
            duration_secs = :duration_secs, revision = revision + 1
        WHERE row = :key AND path = :path";
    if derived.write_row(db, sql, &item.0, record)? == 0 {
        return Ok(false);
    }
    db.prepare_cached("DELETE FROM contributions WHERE item = ?")?.execute([item.0])?;
    insert_contributions(db, item, &record.contributions)?;
    let metadata = &derived.description.metadata;
    if before.indexed != derived.document.hash()
        || before.fingerprint != record.file.fingerprint
        || before.metadata != *metadata
    {
        announce(db, EventType::MediaUpdated, item)?;
    }
    if before.fingerprint != record.file.fingerprint {
        announce(db, EventType::FileProcessed, item)?;
    }
    derived.announce_problems(db, &before.id, record, &before.problems)?;
    if before.indexed != derived.document.hash() {
        db.prepare_cached("DELETE FROM tags WHERE item = ?")?.execute([item.0])?;
        db.prepare_cached("DELETE FROM search WHERE rowid = ?")?.execute([item.0])?;
        derived.index(db, item)?;
    }
    if let Some(Picture { format, bytes }) = picture {
        let mut statement =
            db.prepare_cached("REPLACE INTO thumbnails (item, format, bytes) VALUES (?, ?, ?)")?;
        statement.execute(params![item.0, format.name(), bytes])?;
    } else if !derived.description.has_thumbnail {
        db.prepare_cached("DELETE FROM thumbnails WHERE item = ?")?.execute([item.0])?;
    }
    Ok(true)
}

/// Updates the search index for an item of which only the path has changed.
pub(super) fn reindex(db: &Connection, item: Row, record: &Record) -> Result<()> {
    let derived = Derived::new(record, &edits(db, item)?);
    let sql = "UPDATE items SET indexed = ?1 WHERE row = ?2 AND indexed != ?1";
    if db.prepare_cached(sql)?.execute([derived.document.hash(), item.0])? == 0 {
        return Ok(());
    }
    db.prepare_cached("DELETE FROM search WHERE rowid = ?")?.execute([item.0])?;
    derived.index_words(db, item)
}

/// Marks an item as missing, if it is still at `path`.
pub(super) fn vanish(db: &Connection, item: Row, path: &Path) -> Result<()> {
    // `missing` takes the row's own number, so that several missing items can share a path.
    let mut statement = db.prepare_cached(
        "UPDATE items SET missing = row, revision = revision + 1 WHERE row = ? AND path = ? AND missing = 0",
    )?;
    if statement.execute(params![item.0, bytes(path)])? == 1 {
        announce(db, EventType::MediaUpdated, item)?;
    }
    Ok(())
}

/// Emits an event about an item as it is now.
pub(super) fn announce(db: &Connection, event: EventType, item: Row) -> Result<()> {
    announce_all(db, &[event], item)
}

fn announce_all(db: &Connection, events: &[EventType], item: Row) -> Result<()> {
    let sql = "SELECT id, path, media_type, iif(missing, 'missing', status) FROM items WHERE row = ?";
    let payload = db.prepare_cached(sql)?.query_one([item.0], |row| {
        let [id, media_type, status] = [0, 2, 3].map(|column| row.get::<_, String>(column));
        let path = columns::path(row, 1)?;
        Ok(json!({"id": id?, "path": path.to_string_lossy(), "media_type": media_type?, "status": status?}))
    })?;
    events.iter().try_for_each(|event| emit(db, *event, &payload))
}

fn insert_contributions(db: &Connection, item: Row, contributions: &[Contribution]) -> Result<()> {
    let mut statement = db.prepare_cached(
        "INSERT INTO contributions (item, position, stage, plugin, digest, input, finding, problems)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
    )?;
    for (position, Contribution { stage, plugin, basis, finding, problems }) in (0..).zip(contributions) {
        let (digest, input) = basis_columns(basis);
        statement.execute(params![
            item.0,
            position,
            Name(*stage),
            plugin,
            digest,
            input,
            Json(finding),
            Json(problems)
        ])?;
    }
    Ok(())
}

/// An item's values before an update. The differences decide which events are emitted and whether it is indexed again.
struct Before {
    id: String,
    indexed: i64,
    fingerprint: Option<[u8; 16]>,
    metadata: Metadata,
    problems: Vec<Problem>,
}

impl Before {
    fn read(db: &Connection, item: Row, revision: i64) -> Result<Option<Self>> {
        let sql = "SELECT id, indexed, fingerprint, metadata, ifnull(problems, '[]') FROM items
                   WHERE row = ? AND revision = ?";
        let found = db.prepare_cached(sql)?.query_one([item.0, revision], |row| row.try_into()).optional()?;
        Ok(found.map(|(id, indexed, fingerprint, Json(metadata), Json(problems))| Self {
            id,
            indexed,
            fingerprint,
            metadata,
            problems,
        }))
    }
}

/// The values that are computed from a record and the item's edits.
struct Derived {
    description: Description,
    document: Document,
}

impl Derived {
    fn new(Record { file, contributions, .. }: &Record, edits: &Edits) -> Self {
        let mut description = Description::merge(contributions, edits);
        let relative_path = bytes(&file.path).get(file.root_length as usize..).unwrap_or_default();
        let document = Document::new(&String::from_utf8_lossy(relative_path), &description);
        description.metadata.text = None;
        Self { description, document }
    }

    fn write_row(
        &self,
        db: &Connection,
        sql: &str,
        key: &dyn rusqlite::ToSql,
        record: &Record,
    ) -> Result<usize> {
        let Description { detection, metadata, problems, status, has_thumbnail } = &self.description;
        let FileFacts { path, root_length, stamp, fingerprint } = &record.file;
        db.prepare_cached(sql)?.execute(named_params! {
            ":key": key,
            ":path": bytes(path),
            ":root_length": root_length,
            ":size": stamp.size,
            ":modified_ns": stamp.modified_ns,
            ":changed_ns": stamp.changed_ns,
            ":inode": stamp.inode,
            ":fingerprint": fingerprint,
            ":pending": record.pending as u8,
            ":status": Name(status),
            ":media_type": detection.media_type,
            ":mime_type": detection.mime_type,
            ":category": detection.category,
            ":has_thumbnail": has_thumbnail,
            ":metadata": Json(metadata),
            ":problems": (!problems.is_empty()).then_some(Json(problems)),
            ":indexed": self.document.hash(),
            ":sort_name": fold(&path.file_name().unwrap_or_default().to_string_lossy()),
            ":sort_title": metadata.title.as_deref().map(fold),
            ":sort_artist": metadata.artist.as_deref().map(fold),
            ":year": metadata.year,
            ":taken_at": metadata.taken_at,
            ":duration_secs": metadata.duration_secs,
        })
    }

    fn announce_problems(&self, db: &Connection, id: &str, record: &Record, known: &[Problem]) -> Result<()> {
        for Problem { plugin, kind, message } in
            self.description.problems.iter().filter(|it| !known.contains(it))
        {
            let path = record.file.path.to_string_lossy();
            let payload = json!({"id": id, "path": path, "plugin": plugin, "kind": kind, "message": message});
            emit(db, EventType::ProcessingFailed, &payload)?;
        }
        Ok(())
    }

    fn index(&self, db: &Connection, item: Row) -> Result<()> {
        for tag in &self.description.metadata.tags {
            db.prepare_cached("INSERT INTO tags (item, folded, name) VALUES (?, ?, ?)")?.execute(params![
                item.0,
                fold(tag),
                tag
            ])?;
        }
        self.index_words(db, item)
    }

    fn index_words(&self, db: &Connection, item: Row) -> Result<()> {
        let mut statement = db.prepare_cached(
            "INSERT INTO search (rowid, title, artist, album, genre, tags, name, folder, details, text, marks)
             VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        )?;
        let columns = self.document.columns().iter().map(|column| column as &dyn rusqlite::ToSql);
        statement.execute(rusqlite::params_from_iter([&item.0 as _].into_iter().chain(columns))).map(drop)
    }
}
