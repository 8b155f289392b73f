//! Named sets of items.

use std::collections::BTreeSet;

use mediacell_proto::v1::Collection;
use rusqlite::{Connection, OptionalExtension, params};
use serde_json::json;

use super::columns::{count, unsigned};
use super::database::Durability;
use super::events::{EventType, emit};
use super::items::row_of;
use super::{Library, Page, Result, Row};
use crate::search::fold;

const COLUMNS: &str =
    "id, name, description, (SELECT count(*) FROM members WHERE collection = collections.id)";
const MAX_COLLECTIONS: u64 = 20_000;
/// The limit on the members of all collections together. A large library may instead have [`MEMBERS_PER_ITEM`] for each
/// of its items.
const MAX_MEMBERS: u64 = 1_000_000;
const MEMBERS_PER_ITEM: u64 = 20;

/// Why a collection was left as it was.
#[derive(Debug)]
pub enum CollectionError {
    /// No collection has this id or name.
    Unknown(String),
    /// Another collection has this name.
    NameTaken(String),
    /// No item has this id.
    UnknownItem(String),
    /// The library has reached this limit on collections.
    TooMany(u64),
    /// The change would pass this limit on the members of all collections.
    TooManyMembers(u64),
}

type CollectionResult = std::result::Result<Collection, CollectionError>;

impl Library {
    /// Returns a page of the collections, and their total number.
    pub fn collections(&self, page: Page) -> Result<(Vec<Collection>, u64)> {
        self.0.read(|db| page.fetch(db, COLUMNS, "collections", "folded", [], collection))
    }

    /// Returns a page of the collections that hold an item, and their total number.
    pub fn collections_of(&self, item: &str, page: Page) -> Result<(Vec<Collection>, u64)> {
        let from = "collections WHERE id IN (SELECT collection FROM members JOIN items ON item = row WHERE items.id = ?)";
        self.0.read(|db| page.fetch(db, COLUMNS, from, "folded", [item], collection))
    }

    /// Returns the collection with this id or name.
    pub fn collection(&self, key: &str) -> Result<CollectionResult> {
        self.0.read(|db| find(db, key))
    }

    /// Makes an empty collection.
    pub fn create_collection(&self, id: &str, name: &str, description: &str) -> Result<CollectionResult> {
        self.0.write(Durability::Synced, |db| {
            if count(db, "collections", [])? >= MAX_COLLECTIONS {
                return Ok(Err(CollectionError::TooMany(MAX_COLLECTIONS)));
            }
            let sql = "INSERT OR IGNORE INTO collections (id, name, folded, description) VALUES (?, ?, ?, ?)";
            if db.execute(sql, [id, name, &fold(name), description])? == 0 {
                return Ok(Err(CollectionError::NameTaken(name.into())));
            }
            emit(db, EventType::CollectionCreated, &json!({"id": id, "name": name}))?;
            find(db, id)
        })
    }

    /// Changes a collection's name and description, where they are given.
    pub fn update_collection(
        &self,
        key: &str,
        name: Option<&str>,
        description: Option<&str>,
    ) -> Result<CollectionResult> {
        self.change(key, |db, old| {
            let name = name.unwrap_or(&old.name);
            let description = description.unwrap_or(&old.description);
            let sql = "UPDATE OR IGNORE collections SET name = ?, folded = ?, description = ? WHERE id = ?";
            if db.execute(sql, [name, &fold(name), description, &old.id])? == 0 {
                return Ok(Err(CollectionError::NameTaken(name.into())));
            }
            find(db, &old.id)
        })
    }

    /// Deletes a collection, and returns it as it was.
    pub fn delete_collection(&self, key: &str) -> Result<CollectionResult> {
        self.change(key, |db, old| {
            db.execute("DELETE FROM collections WHERE id = ?", [&old.id])?;
            emit(db, EventType::CollectionDeleted, &json!({"id": old.id, "name": old.name}))?;
            Ok(Ok(old))
        })
    }

    /// Adds items to a collection or removes them from it, all or none.
    pub fn set_membership(&self, key: &str, items: &[String], is_member: bool) -> Result<CollectionResult> {
        let sql = if is_member {
            "INSERT OR IGNORE INTO members (collection, item) VALUES (?, ?)"
        } else {
            "DELETE FROM members WHERE collection = ? AND item = ?"
        };
        self.change(key, |db, old| {
            let mut rows = Vec::new();
            for id in items {
                let Some(row) = row_of(db, id)? else {
                    return Ok(Err(CollectionError::UnknownItem(id.clone())));
                };
                rows.push(row);
            }
            if is_member && let Some(quota) = exceeded_quota(db, &old.id, &rows)? {
                return Ok(Err(CollectionError::TooManyMembers(quota)));
            }
            for row in rows {
                db.prepare_cached(sql)?.execute(params![old.id, row.0])?;
            }
            find(db, &old.id)
        })
    }

    fn change(
        &self,
        key: &str,
        change: impl FnOnce(&Connection, Collection) -> rusqlite::Result<CollectionResult>,
    ) -> Result<CollectionResult> {
        self.0.write(Durability::Synced, |db| {
            find(db, key)?.map_or_else(|error| Ok(Err(error)), |old| change(db, old))
        })
    }
}

/// Returns the quota of members, if adding these items to the collection would pass it.
fn exceeded_quota(db: &Connection, collection: &str, items: &[Row]) -> rusqlite::Result<Option<u64>> {
    let mut added = 0;
    for item in items.iter().collect::<BTreeSet<_>>() {
        let mut member = db.prepare_cached("SELECT 1 FROM members WHERE collection = ? AND item = ?")?;
        added += u64::from(!member.exists(params![collection, item.0])?);
    }
    // Counting reads a whole index, so the last row id serves first as an upper bound.
    let last = db.query_one("SELECT ifnull(max(rowid), 0) FROM members", [], |row| unsigned(row, 0))?;
    if added == 0 || last + added <= MAX_MEMBERS {
        return Ok(None);
    }
    let quota = MAX_MEMBERS.max(MEMBERS_PER_ITEM * count(db, "items", [])?);
    Ok((count(db, "members", [])? + added > quota).then_some(quota))
}

fn find(db: &Connection, key: &str) -> rusqlite::Result<CollectionResult> {
    let sql =
        format!("SELECT {COLUMNS} FROM collections WHERE id = ?1 OR folded = ?2 ORDER BY id != ?1 LIMIT 1");
    let found = db.query_one(&sql, [key, &fold(key.trim())], collection).optional()?;
    Ok(found.ok_or_else(|| CollectionError::Unknown(key.into())))
}

fn collection(row: &rusqlite::Row<'_>) -> rusqlite::Result<Collection> {
    Ok(Collection {
        id: row.get(0)?,
        name: row.get(1)?,
        description: row.get(2)?,
        item_count: unsigned(row, 3)?,
    })
}
