//! Plugins' key-value stores.

use std::collections::BTreeMap;

use rusqlite::{Connection, OptionalExtension, params};
use serde::Serialize;

use super::columns::{self, Json, signed};
use super::database::Durability;
use super::{Library, Result, page_size};
use crate::json::RawValue;

/// What an entry costs beside its key and value, so that a million empty ones are not free.
const ENTRY_BYTES: usize = 32;
const PAGE_BYTES: usize = 4 << 20;

/// A page of entries. It has the JSON of [`mediacell_contract::services::kv::Page`], with the values as text.
#[derive(Default, Serialize)]
pub struct StoredPage {
    entries: BTreeMap<String, Box<RawValue>>,
    has_more: bool,
}

impl Library {
    /// Returns the value of one key in a plugin's store.
    pub fn stored_value(&self, plugin: &str, key: &str) -> Result<Option<Box<RawValue>>> {
        let sql = "SELECT value FROM plugin_store WHERE plugin = ? AND key = ?";
        let found = self
            .0
            .read(|db| db.prepare_cached(sql)?.query_one([plugin, key], |row| row.get(0)).optional())?;
        Ok(found.map(|Json(value)| value))
    }

    /// Returns the first entries after the key `after` whose keys start with `prefix`.
    pub fn stored_values(&self, plugin: &str, prefix: &str, after: &str, limit: usize) -> Result<StoredPage> {
        self.0.read(|db| {
            let mut statement = db.prepare_cached(
                "SELECT key, value FROM plugin_store WHERE plugin = ?1 AND key >= ?2 AND key != ?3 ORDER BY key",
            )?;
            let mut rows = statement.query([plugin, prefix.max(after), after])?;
            let mut page = StoredPage::default();
            let mut bytes = 0;
            while let Some(row) = rows.next()? {
                let key: String = row.get(0)?;
                if !key.starts_with(prefix) {
                    break;
                }
                page.has_more = page.entries.len() >= limit || bytes >= PAGE_BYTES;
                if page.has_more {
                    break;
                }
                let entry = page_size::text_bytes(row);
                bytes += entry;
                // The entry counts twice, because the reply is a copy.
                page_size::charge(entry * 2 + ENTRY_BYTES * 4)?;
                page.entries.insert(key, row.get::<_, Json<_>>(1)?.0);
            }
            Ok(page)
        })
    }

    /// Deletes some keys and sets others to compact JSON, unless the store would grow past `quota` bytes. Returns
    /// whether it did.
    pub fn store_values(
        &self,
        plugin: &str,
        delete: &[String],
        set: &[(String, String)],
        quota: u64,
    ) -> Result<bool> {
        let added: usize = set.iter().map(|(key, json)| key.len() + json.len() + ENTRY_BYTES).sum();
        let keys: std::collections::BTreeSet<_> =
            delete.iter().chain(set.iter().map(|(key, _)| key)).collect();
        self.0.write(Durability::Lazy, |db| {
            let mut size_of = db.prepare_cached(&format!(
                "SELECT ifnull(sum(octet_length(key) + octet_length(value) + {ENTRY_BYTES}), 0)
                 FROM plugin_store WHERE plugin = ? AND key = ?"
            ))?;
            let sizes =
                keys.iter().map(|key| size_of.query_one([plugin, key], |row| columns::unsigned(row, 0)));
            let before = size(db, plugin)?;
            let freed = sizes.sum::<rusqlite::Result<u64>>()?;
            let after = before.saturating_sub(freed) + added as u64;
            // A store that is past a lowered quota may still shrink.
            if after > quota && after > before {
                return Ok(false);
            }
            for key in delete {
                db.prepare_cached("DELETE FROM plugin_store WHERE plugin = ? AND key = ?")?
                    .execute([plugin, key])?;
            }
            for (key, json) in set {
                db.prepare_cached("REPLACE INTO plugin_store (plugin, key, value) VALUES (?, ?, ?)")?
                    .execute([plugin, key, json])?;
            }
            db.prepare_cached("REPLACE INTO plugin_store_sizes (plugin, bytes) VALUES (?, ?)")?
                .execute(params![plugin, signed(after)])?;
            Ok(true)
        })
    }

    /// Returns the size of a plugin's store, as its quota counts it.
    pub fn stored_bytes(&self, plugin: &str) -> Result<u64> {
        self.0.read(|db| size(db, plugin))
    }
}

fn size(db: &Connection, plugin: &str) -> rusqlite::Result<u64> {
    db.prepare_cached("SELECT ifnull(sum(bytes), 0) FROM plugin_store_sizes WHERE plugin = ?")?
        .query_one([plugin], |row| columns::unsigned(row, 0))
}
