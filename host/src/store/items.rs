//! Reading and editing items.

use std::path::Path;

use mediacell_contract::Metadata;
use rusqlite::{Connection, OptionalExtension, params};

use super::columns::{self, Json, Word, beneath};
use super::database::Durability;
use super::records::{self, Row};
use super::{Library, Result};
use crate::library::{Description, Edits, Item, ItemId, Picture, Status};

const PAGE: u32 = 500;

pub(super) const ITEM_COLUMNS: &str = "row, id, path, size, missing, status, media_type, mime_type, category, has_thumbnail, metadata, problems";

/// A place in a listing by path.
pub struct Cursor {
    after: (Vec<u8>, i64),
    end: Vec<u8>,
    condition: &'static str,
}

impl Cursor {
    /// Lists the items beneath `folder`.
    pub fn beneath(folder: &Path) -> Self {
        let (start, end) = beneath(folder);
        Self { after: (start, 0), end, condition: "TRUE" }
    }

    /// Lists only present items that have problems.
    #[must_use]
    pub fn troubled(self) -> Self {
        Self { condition: "problems IS NOT NULL AND missing = 0", ..self }
    }
}

impl Library {
    /// The items from `cursor` on, fetched a page at a time.
    pub fn list(&self, mut cursor: Cursor) -> impl Iterator<Item = Result<Item>> {
        let mut page = Vec::new().into_iter();
        std::iter::from_fn(move || {
            if page.len() == 0 {
                match self.page(&mut cursor) {
                    Ok(items) => page = items.into_iter(),
                    Err(error) => return Some(Err(error)),
                }
            }
            page.next().map(Ok)
        })
    }

    fn page(&self, cursor: &mut Cursor) -> Result<Vec<Item>> {
        let sql = format!(
            "SELECT {ITEM_COLUMNS} FROM items WHERE (path, missing) > (?, ?) AND path < ? AND {}
             ORDER BY path, missing LIMIT {PAGE}",
            cursor.condition
        );
        let (path, missing) = cursor.after.clone();
        self.0.read(|db| {
            let mut statement = db.prepare_cached(&sql)?;
            let rows = statement.query_map(params![path, missing, cursor.end], |row| {
                cursor.after = (row.get("path")?, row.get("missing")?);
                item(row)
            })?;
            rows.collect()
        })
    }

    /// One item, with the source of each value.
    pub fn item(&self, id: &ItemId) -> Result<Option<Item>> {
        self.0.read(|db| with_sources(db, id))
    }

    /// The id of the item at a resolved path.
    pub fn id_at(&self, path: &Path) -> Result<Option<ItemId>> {
        let sql = "SELECT id FROM items WHERE path = ? ORDER BY missing LIMIT 1";
        self.0.read(|db| db.query_one(sql, [columns::bytes(path)], |row| row.get(0).map(ItemId)).optional())
    }

    /// The item's thumbnail, if it has one.
    pub fn thumbnail(&self, id: &ItemId) -> Result<Option<Picture>> {
        let sql = "SELECT format, bytes FROM thumbnails JOIN items ON item = row WHERE id = ?";
        let found = self.0.read(|db| db.query_one(sql, [&id.0], |row| row.try_into()).optional())?;
        Ok(found.map(|(Word(format), bytes)| Picture { format, bytes }))
    }

    /// Changes an item's edits, unless `change` refuses. `None` if there is no such item.
    pub fn edit<E>(
        &self,
        id: &ItemId,
        change: impl FnOnce(&mut Edits) -> std::result::Result<(), E>,
    ) -> Result<std::result::Result<Option<Item>, E>> {
        self.0.write(Durability::Synced, |db| {
            let found =
                db.query_one("SELECT row FROM items WHERE id = ?", [&id.0], |row| row.get(0).map(Row));
            let Some(row) = found.optional()? else { return Ok(Ok(None)) };
            let mut edits = records::edits(db, row)?;
            if let Err(refusal) = change(&mut edits) {
                return Ok(Err(refusal));
            }
            db.execute("UPDATE items SET edits = ? WHERE row = ?", params![Json(&edits), row.0])?;
            records::update(db, row, &records::load(db, row)?, None)?;
            with_sources(db, id).map(Ok)
        })
    }

    /// How many items lie beneath `folder`: the present ones and the missing ones.
    pub fn count(&self, folder: &Path) -> Result<(u64, u64)> {
        let sql = "SELECT count(*) FILTER (WHERE missing = 0), count(*) FILTER (WHERE missing != 0)
                   FROM items WHERE path > ? AND path < ?";
        let (present, missing): (i64, i64) =
            self.0.read(|db| db.query_one(sql, beneath(folder), |row| row.try_into()))?;
        Ok((present.unsigned_abs(), missing.unsigned_abs()))
    }

    /// Marks every item beneath `folder` as missing.
    pub fn mark_missing(&self, folder: &Path) -> Result<()> {
        let sql = "UPDATE items SET missing = row WHERE path > ? AND path < ? AND missing = 0";
        self.0.write(Durability::Synced, |db| db.execute(sql, beneath(folder)).map(drop))
    }

    /// Deletes every item beneath `folder`, with its edits.
    pub fn forget(&self, folder: &Path) -> Result<()> {
        let batch =
            format!("SELECT row FROM items WHERE path > ? AND path < ? ORDER BY path, missing LIMIT {PAGE}");
        let delete_batch = |db: &Connection| {
            db.execute(&format!("DELETE FROM search WHERE rowid IN ({batch})"), beneath(folder))?;
            db.execute(&format!("DELETE FROM items WHERE row IN ({batch})"), beneath(folder))
        };
        while self.0.write(Durability::Lazy, delete_batch)? > 0 {}
        Ok(())
    }
}

fn with_sources(db: &Connection, id: &ItemId) -> rusqlite::Result<Option<Item>> {
    let sql = format!("SELECT {ITEM_COLUMNS} FROM items WHERE id = ?");
    let found = db.query_one(&sql, [&id.0], |row| Ok((Row(row.get("row")?), item(row)?))).optional()?;
    let Some((row, item)) = found else { return Ok(None) };
    let sources = Description::sources(&records::contributions(db, row)?, &records::edits(db, row)?);
    Ok(Some(Item { sources: Some(sources), ..item }))
}

pub(super) fn item(row: &rusqlite::Row<'_>) -> rusqlite::Result<Item> {
    let path = columns::path(row, "path")?;
    let (Json::<Metadata>(metadata), Word(status)) = (row.get("metadata")?, row.get("status")?);
    Ok(Item {
        id: ItemId(row.get("id")?),
        path: path.to_string_lossy().into(),
        file_name: path.file_name().unwrap_or_default().to_string_lossy().into(),
        file_size: row.get::<_, i64>("size")?.unsigned_abs(),
        media_type: row.get("media_type")?,
        mime_type: row.get("mime_type")?,
        category: row.get("category")?,
        status: if row.get("missing")? { Status::Missing } else { status },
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
        extra: metadata.extra,
        has_thumbnail: row.get("has_thumbnail")?,
        problems: row.get::<_, Option<_>>("problems")?.map(|Json(problems)| problems).unwrap_or_default(),
        sources: None,
    })
}
