//! Reading, editing and forgetting single items.

use std::path::Path;

use mediacell_proto::v1::Item;
use prost::Message;
use rusqlite::types::FromSqlError;
use rusqlite::{Connection, OptionalExtension, params};
use serde_json::json;

use super::columns::{self, AT_OR_BENEATH, Json, StoredFormat, at_or_beneath, bytes};
use super::database::Durability;
use super::events::{Cause, EventLimitError, EventType, caused_by, caused_by_user, emit};
use super::records::{self, Record, Row};
use super::{Detail, Library, Result, page_size};
use crate::library::{Contribution, Description, Edits, Extra, Metadata, Picture, PluginItem, Problem};
use crate::{clock, json};

const BATCH: u32 = 500;
/// The memory of one entry in an item's sources. Even a short key becomes two strings, and is built twice.
const SOURCE_BYTES: usize = 300;

/// Who makes an edit.
#[derive(Clone, Copy)]
pub struct Author<'a> {
    /// Whether a user makes the edit, perhaps through a plugin's route. Only a user's edit replaces a user's edit.
    pub is_user: bool,
    /// The plugin that makes the edit, if any.
    pub plugin: Option<Cause<'a>>,
}

impl Author<'_> {
    /// A user, through the API.
    pub const USER: Self = Self { is_user: true, plugin: None };
}

impl Library {
    /// Returns one item, with the source of each value.
    pub fn item(&self, id: &str) -> Result<Option<Item>> {
        self.0.read(|db| row_of(db, id)?.map(|row| with_sources(db, row)).transpose())
    }

    /// Returns an item's row and stored record.
    pub fn record(&self, id: &str) -> Result<Option<(Row, Record)>> {
        self.0.read(|db| row_of(db, id)?.map(|row| Ok((row, records::load(db, row)?))).transpose())
    }

    /// Returns the item's thumbnail, if it has one.
    pub fn thumbnail(&self, id: &str) -> Result<Option<Picture>> {
        let sql = "SELECT format, bytes FROM thumbnails JOIN items ON item = row WHERE id = ?";
        let found =
            self.0.read(|db| db.prepare_cached(sql)?.query_one([id], |row| row.try_into()).optional())?;
        Ok(found.map(|(StoredFormat(format), bytes)| Picture { format, bytes }))
    }

    /// Returns one item as plugins see it, with its text.
    pub fn item_for_plugins(&self, id: &str) -> Result<Option<PluginItem>> {
        self.0.read(|db| {
            row_of(db, id)?.map(|row| for_plugins(db, row, &records::contributions(db, row)?)).transpose()
        })
    }

    /// Lets `change` modify an item's edits, and saves them unless it refuses. `change` is also given the current item.
    /// Returns the new item, or `None` if there is no such item.
    pub fn edit<E: From<EventLimitError>>(
        &self,
        id: &str,
        author: Author<'_>,
        change: impl FnOnce(&mut Edits, &Item) -> std::result::Result<(), E>,
    ) -> Result<std::result::Result<Option<Item>, E>> {
        self.0.write(Durability::Synced, |db| {
            let Some(row) = row_of(db, id)? else { return Ok(Ok(None)) };
            let item = item_at(db, row)?;
            let before = records::edits(db, row)?;
            let mut edits = before.clone();
            if let Err(refusal) = change(&mut edits, &item) {
                return Ok(Err(refusal));
            }
            edits.attribute(&before, author.plugin.filter(|_| !author.is_user).map(|cause| cause.plugin));
            let save = || save_edits(db, row, &edits, &item.tags).map(Some);
            let saved = match author.plugin {
                Some(cause) => caused_by(db, cause, save)?,
                None => caused_by_user(db, save)?,
            };
            Ok(saved.map_err(E::from))
        })
    }

    /// Adds the item of an uploaded file, unless a scan was quicker, and counts the upload.
    pub fn add_upload(&self, id: &str, record: &Record) -> Result<Item> {
        self.0.write(Durability::Synced, |db| {
            records::insert(db, id, record)?;
            db.execute("UPDATE library SET uploaded_bytes = uploaded_bytes + ?", [record.file.stamp.size])?;
            let sql = "SELECT row FROM items WHERE path = ? AND missing = 0";
            let item =
                with_sources(db, db.query_one(sql, [bytes(&record.file.path)], |row| row.get(0).map(Row))?)?;
            emit(
                db,
                EventType::FileUploaded,
                &json!({"id": item.id, "path": item.path, "file_size": item.file_size}),
            )?;
            Ok(item)
        })
    }

    /// Deletes an item with its edits, unless `check` refuses its revision. Returns whether the item existed.
    pub fn forget_item<E>(
        &self,
        id: &str,
        check: impl FnOnce(u64) -> std::result::Result<(), E>,
    ) -> Result<std::result::Result<bool, E>> {
        let read = |row: &rusqlite::Row<'_>| Ok((Row(row.get(0)?), columns::unsigned(row, 1)?));
        self.0.write(Durability::Synced, |db| {
            let found =
                db.query_one("SELECT row, revision FROM items WHERE id = ?", [id], read).optional()?;
            let Some((row, revision)) = found else { return Ok(Ok(false)) };
            match check(revision) {
                Ok(()) => delete(db, row).map(|()| Ok(true)),
                Err(refusal) => Ok(Err(refusal)),
            }
        })
    }

    /// Marks the items beneath a former root as missing, or with `forget` deletes them. Those beneath `kept` stay.
    pub fn abandon(&self, folder: &Path, forget: bool, kept: &[&Path]) -> Result<()> {
        let sql = format!(
            "SELECT row, path, missing FROM items WHERE {AT_OR_BENEATH} AND (path, missing) > (?, ?) ORDER BY path, missing LIMIT {BATCH}"
        );
        let [first, end, beneath, _] = at_or_beneath(folder);
        let mut after = Some((Vec::new(), 0));
        while let Some((from, missing)) = after.take() {
            self.0.write(Durability::Synced, |db| {
                let read = |row: &rusqlite::Row<'_>| {
                    Ok((Row(row.get(0)?), columns::path(row, 1)?, row.get::<_, i64>(2)?))
                };
                let values = params![(&first).max(&from), end, beneath, first, from, missing];
                let batch = db
                    .prepare_cached(&sql)?
                    .query_map(values, read)?
                    .collect::<rusqlite::Result<Vec<_>>>()?;
                after = batch.last().map(|(_, path, missing)| (bytes(path).to_vec(), *missing));
                for (row, path, _) in
                    batch.iter().filter(|(_, path, _)| !kept.iter().any(|it| path.starts_with(it)))
                {
                    if forget { delete(db, *row) } else { records::vanish(db, *row, path) }?;
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

pub(super) fn row_of(db: &Connection, id: &str) -> rusqlite::Result<Option<Row>> {
    db.prepare_cached("SELECT row FROM items WHERE id = ?")?
        .query_one([id], |row| row.get(0).map(Row))
        .optional()
}

fn save_edits(db: &Connection, row: Row, edits: &Edits, tags_before: &[String]) -> rusqlite::Result<Item> {
    db.execute("UPDATE items SET edits = ? WHERE row = ?", params![Json(edits), row.0])?;
    records::update(db, row, &records::load(db, row)?, None)?;
    let item = with_sources(db, row)?;
    for (event, tags_in, tags_not_in) in [
        (EventType::MediaTagged, &*item.tags, tags_before),
        (EventType::MediaUntagged, tags_before, &*item.tags),
    ] {
        let tags: Vec<_> = tags_in.iter().filter(|tag| !tags_not_in.contains(tag)).collect();
        if !tags.is_empty() {
            emit(db, event, &json!({"id": item.id, "path": item.path, "tags": tags}))?;
        }
    }
    Ok(item)
}

/// Returns the item as plugins see it, merged from these contributions and the stored edits.
pub(super) fn for_plugins(
    db: &Connection,
    row: Row,
    contributions: &[Contribution],
) -> rusqlite::Result<PluginItem> {
    let Description { metadata, has_thumbnail, .. } =
        Description::merge(contributions, &records::edits(db, row)?);
    page_size::charge(metadata.size() * 3)?;
    Ok(PluginItem { has_thumbnail, metadata, ..read_item(db, row, Detail::Tile)?.0.into() })
}

pub(super) fn delete(db: &Connection, row: Row) -> rusqlite::Result<()> {
    records::announce(db, EventType::MediaDeleted, row)?;
    db.prepare_cached("DELETE FROM search WHERE rowid = ?")?.execute([row.0])?;
    db.prepare_cached("DELETE FROM items WHERE row = ?")?.execute([row.0]).map(drop)
}

fn with_sources(db: &Connection, row: Row) -> rusqlite::Result<Item> {
    let contributions = records::contributions(db, row)?;
    let edits = records::edits(db, row)?;
    let extras = contributions.iter().filter_map(Contribution::metadata).map(|it| &it.extra);
    let keys: usize = extras.chain([&edits.extra]).map(|extra| extra.members().len()).sum();
    let (item, size) = read_item(db, row, Detail::Full)?;
    page_size::charge(size * 2 + keys * SOURCE_BYTES)?;
    Ok(Item { sources: Description::sources(&contributions, &edits), ..item })
}

pub(super) fn item_at(db: &Connection, row: Row) -> rusqlite::Result<Item> {
    Ok(read_item(db, row, Detail::Full)?.0)
}

/// Returns an item, and an estimate of the memory that it and its JSON take.
pub(super) fn read_item(db: &Connection, row: Row, detail: Detail) -> rusqlite::Result<(Item, usize)> {
    let sql =
        "SELECT id, path, size, modified_ns, added, iif(missing, 'missing', status) AS status, media_type,
                      mime_type, category, has_thumbnail, metadata, problems, revision FROM items WHERE row = ?";
    db.prepare_cached(sql)?.query_one([row.0], |row| {
        let path = columns::path(row, "path")?;
        let Json::<Metadata>(mut metadata) = row.get("metadata")?;
        if detail == Detail::Tile {
            metadata.description = None;
            metadata.tags = Vec::new();
            metadata.extra = Extra::default();
        }
        let size = metadata.size();
        let extra = json::parse_stored(metadata.extra.as_str()).map_err(FromSqlError::other)?;
        let problems: Vec<Problem> =
            row.get::<_, Option<_>>("problems")?.map(|Json(it)| it).unwrap_or_default();
        let item = Item {
            id: row.get("id")?,
            path: path.to_string_lossy().into(),
            file_name: path.file_name().unwrap_or_default().to_string_lossy().into(),
            file_size: columns::unsigned(row, "size")?,
            media_type: row.get("media_type")?,
            mime_type: row.get("mime_type")?,
            category: row.get("category")?,
            status: row.get("status")?,
            title: metadata.title,
            artist: metadata.artist,
            album: metadata.album,
            genre: metadata.genre,
            year: metadata.year,
            description: metadata.description,
            duration_secs: metadata.duration_secs,
            width: metadata.width,
            height: metadata.height,
            taken_at: metadata.taken_at,
            tags: metadata.tags,
            extra,
            has_thumbnail: row.get("has_thumbnail")?,
            problems: problems.into_iter().map(Into::into).collect(),
            modified_at: clock::format(row.get::<_, i64>("modified_ns")?.div_euclid(1_000_000_000)),
            added_at: clock::format(row.get("added")?),
            revision: columns::unsigned(row, "revision")?,
            ..Item::default()
        };
        let size = size + item.encoded_len();
        Ok((item, size))
    })
}
