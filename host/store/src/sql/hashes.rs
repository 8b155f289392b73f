//! Whole files' hashes, and the duplicates that they confirm.

use std::collections::HashSet;
use std::path::PathBuf;

use mediacell_proto::v1::{Duplicate, DuplicateGroup, DuplicatePage};
use prost::Message;
use rusqlite::{Connection, OptionalExtension, params};
use serde_json::json;

use super::columns::{self, unsigned};
use super::database::Durability;
use super::events::{EventType, emit};
use super::{Library, Page, PageSize, Result, Row};

const ITEMS_SHOWN: u32 = 1000;
const SHARED_FINGERPRINTS: &str =
    "items WHERE fingerprint > ? AND missing = 0 AND size > 0 GROUP BY fingerprint HAVING count(*) > 1";
/// The hashes that still hold, which excludes those of files that a scan has since seen change.
const CONFIRMED: &str = "hashes JOIN items ON row = item
    WHERE missing = 0 AND hashes.fingerprint = items.fingerprint AND hashes.changed_ns >= items.changed_ns";

/// An item that shares its fingerprint with another.
pub struct DuplicateCandidate {
    /// The item's row.
    pub row: Row,
    /// The path of the item's file.
    pub path: PathBuf,
    /// The stored hash, if the file was hashed before.
    pub hashed: Option<Hashed>,
}

/// A file's hash, and the file's state when it was hashed.
#[derive(Clone, PartialEq, Eq)]
#[expect(missing_docs, reason = "as in the table `hashes`")]
pub struct Hashed {
    pub hash: [u8; 32],
    pub fingerprint: [u8; 16],
    pub changed_ns: i64,
    pub file: String,
}

impl Library {
    /// Counts the items that share their fingerprint with another.
    pub fn count_duplicate_candidates(&self) -> Result<u64> {
        let sql = format!(
            "SELECT ifnull(sum(count), 0) FROM (SELECT count(*) AS count FROM {SHARED_FINGERPRINTS})"
        );
        self.0.read(|db| db.query_one(&sql, [b""], |row| unsigned(row, 0)))
    }

    /// Returns the next fingerprint that several items share, and those items.
    pub fn next_duplicate_candidates(
        &self,
        after: &[u8],
    ) -> Result<Option<([u8; 16], Vec<DuplicateCandidate>)>> {
        let next = format!("SELECT fingerprint FROM {SHARED_FINGERPRINTS} ORDER BY fingerprint LIMIT 1");
        let sql = "SELECT row, path, hash, hashes.fingerprint, hashes.changed_ns, file
            FROM items LEFT JOIN hashes ON item = row WHERE items.fingerprint = ? AND missing = 0 ORDER BY row";
        let read = |row: &rusqlite::Row<'_>| {
            let hashed = row.get::<_, Option<_>>(2)?.map(|hash| {
                Ok::<_, rusqlite::Error>(Hashed {
                    hash,
                    fingerprint: row.get(3)?,
                    changed_ns: row.get(4)?,
                    file: row.get(5)?,
                })
            });
            Ok(DuplicateCandidate {
                row: Row(row.get(0)?),
                path: columns::path(row, 1)?,
                hashed: hashed.transpose()?,
            })
        };
        self.0.read(|db| {
            let found =
                db.prepare_cached(&next)?.query_one([after], |row| row.get::<_, [u8; 16]>(0)).optional()?;
            let Some(fingerprint) = found else { return Ok(None) };
            let candidates =
                db.prepare_cached(sql)?.query_map([fingerprint], read)?.collect::<rusqlite::Result<_>>()?;
            Ok(Some((fingerprint, candidates)))
        })
    }

    /// Replaces an item's hash. It emits `DuplicateDetected` if the hash is new and another file has it too.
    pub fn save_hash(&self, candidate: &DuplicateCandidate, hashed: Option<&Hashed>) -> Result<()> {
        let Row(item) = candidate.row;
        self.0.write(Durability::Lazy, |db| {
            db.prepare_cached("DELETE FROM hashes WHERE item = ?")?.execute([item])?;
            let Some(Hashed { hash, fingerprint, changed_ns, file }) = hashed else { return Ok(()) };
            let is_known = candidate.hashed.as_ref().is_some_and(|earlier| earlier.hash == *hash);
            let is_link = db.prepare_cached("SELECT 1 FROM hashes WHERE hash = ? AND file = ?")?.exists(params![hash, file])?;
            let sql = format!("SELECT id, path, size FROM {CONFIRMED} AND hash = ? ORDER BY item LIMIT 1");
            let original = db.prepare_cached(&sql)?.query_one([hash], |row| Ok((row.get::<_, String>(0)?, unsigned(row, 2)?)));
            let sql = "INSERT INTO hashes SELECT row, ?, ?, ?, ? FROM items WHERE row = ?
                RETURNING (SELECT id FROM items WHERE row = item)";
            let values = params![hash, fingerprint, changed_ns, file, item];
            let id = db.prepare_cached(sql)?.query_one(values, |row| row.get::<_, String>(0)).optional()?;
            match id.zip(original.optional()?).filter(|_| !is_known && !is_link) {
                Some((id, (original, size))) => {
                    let path = candidate.path.to_string_lossy();
                    let hash = hex::encode(hash);
                    let payload = json!({"id": id, "path": path, "duplicate_of": original, "hash": hash, "file_size": size});
                    emit(db, EventType::DuplicateDetected, &payload)
                }
                None => Ok(()),
            }
        })
    }

    /// Returns a page of the groups of duplicates, those that waste most first. Very large groups end the page early.
    pub fn duplicates(&self, page: Page) -> Result<DuplicatePage> {
        let groups = format!(
            "(SELECT hash, size, count(DISTINCT file) AS copies, size * (count(DISTINCT file) - 1) AS waste, count(*)
              FROM {CONFIRMED} GROUP BY hash HAVING copies > 1)"
        );
        self.0.read(|db| {
            let (mut items, total_count) = page.fetch(db, "*", &groups, "waste DESC, hash", (), |row| {
                let hash: [u8; 32] = row.get(0)?;
                Ok(DuplicateGroup {
                    hash: hex::encode(hash),
                    file_size: unsigned(row, 1)?,
                    copies: unsigned(row, 2)?,
                    wasted_bytes: unsigned(row, 3)?,
                    item_count: unsigned(row, 4)?,
                    items: Vec::new(),
                })
            })?;
            let mut size = PageSize::default();
            let mut filled = 0;
            while !size.is_full()
                && let Some(group) = items.get_mut(filled)
            {
                group.items = members(db, &group.hash)?;
                size.add(group.encoded_len() * 4)?;
                filled += 1;
            }
            items.truncate(filled);
            let sum = format!("SELECT ifnull(sum(waste), 0) FROM {groups}");
            Ok(DuplicatePage {
                items,
                total_count,
                wasted_bytes: db.query_one(&sum, [], |row| unsigned(row, 0))?,
            })
        })
    }
}

fn members(db: &Connection, hash: &str) -> rusqlite::Result<Vec<Duplicate>> {
    let sql = format!(
        "SELECT id, path, file FROM {CONFIRMED} AND hash = unhex(?) ORDER BY path LIMIT {ITEMS_SHOWN}"
    );
    let mut seen = HashSet::<String>::new();
    let read = |row: &rusqlite::Row<'_>| {
        let path = columns::path(row, 1)?.to_string_lossy().into();
        Ok(Duplicate { id: row.get(0)?, path, is_hard_link: !seen.insert(row.get(2)?) })
    };
    db.prepare_cached(&sql)?.query_map([hash], read)?.collect()
}
