//! Counts over a library.

use std::path::Path;

use mediacell_proto::v1::{Stats, Tag};
use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};

use super::columns::{AT_OR_BENEATH, Json, at_or_beneath, count, unsigned};
use super::{Library, Page, Result, Row};

/// The distinct tags. The query seeks from each tag to the next, where `DISTINCT` would read every use.
const DISTINCT_TAGS: &str = "(WITH RECURSIVE hop (tag) AS (
        SELECT min(folded) FROM tags
        UNION ALL SELECT (SELECT min(folded) FROM tags WHERE folded > tag) FROM hop WHERE tag IS NOT NULL
    ) SELECT tag FROM hop WHERE tag IS NOT NULL)";

impl Library {
    /// Returns the library's statistics, from the running sums.
    pub fn statistics(&self) -> Result<Stats> {
        self.0.read(|db| {
            let mut stats = Stats {
                tag_count: count(db, DISTINCT_TAGS, [])?,
                collection_count: count(db, "collections", [])?,
                ..Stats::default()
            };
            let mut statement = db
                .prepare_cached("SELECT tally, items, bytes, millis / 1000.0 FROM tallies WHERE items > 0")?;
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                let Json::<(String, String, String, Option<i32>, u8)>((
                    category,
                    media_type,
                    item_status,
                    year,
                    has_problems,
                )) = row.get(0)?;
                let items = unsigned(row, 1)?;
                stats.item_count += items;
                if item_status != "missing" {
                    stats.total_bytes = stats.total_bytes.saturating_add(unsigned(row, 2)?);
                    stats.total_duration_secs += row.get::<_, f64>(3)?;
                    stats.items_with_problems += items * u64::from(has_problems);
                }
                *stats.by_category.entry(category).or_default() += items;
                *stats.by_media_type.entry(media_type).or_default() += items;
                *stats.by_status.entry(item_status).or_default() += items;
                if let Some(year) = year {
                    *stats.by_year.entry(year.to_string()).or_default() += items;
                }
            }
            Ok(stats)
        })
    }

    /// Returns a page of the tags in use, and their total number.
    pub fn tags(&self, page: Page) -> Result<(Vec<Tag>, u64)> {
        let from = "(SELECT folded, min(name) AS name, count(*) AS uses FROM tags GROUP BY folded)";
        let tag = |row: &rusqlite::Row<'_>| Ok(Tag { name: row.get(0)?, item_count: unsigned(row, 1)? });
        self.0.read(|db| page.fetch(db, "name, uses", from, "folded", [], tag))
    }

    /// Returns the numbers of present items and of missing items at or beneath `path`.
    pub fn count(&self, path: &Path) -> Result<(u64, u64)> {
        let sql = format!(
            "SELECT count(*) FILTER (WHERE missing = 0), count(*) FILTER (WHERE missing != 0) FROM items WHERE {AT_OR_BENEATH}"
        );
        self.0.read(|db| {
            db.prepare_cached(&sql)?
                .query_one(at_or_beneath(path), |row| Ok((unsigned(row, 0)?, unsigned(row, 1)?)))
        })
    }

    /// Returns the total bytes that the tenant has ever uploaded.
    pub fn uploaded_bytes(&self) -> Result<u64> {
        self.0.read(|db| db.query_one("SELECT uploaded_bytes FROM library", [], |row| unsigned(row, 0)))
    }
}

/// Counts the items that meet `conditions` on their category, type, status and year.
pub(super) fn count_tallied(db: &Connection, conditions: &str, values: Vec<Value>) -> rusqlite::Result<u64> {
    let sql = format!(
        "SELECT ifnull(sum(items), 0) FROM (
             SELECT items, tally ->> 0 AS category, tally ->> 1 AS media_type, tally ->> 2 AS status, FALSE AS missing,
                    tally ->> 3 AS year FROM tallies
         ) WHERE {conditions}"
    );
    db.prepare_cached(&sql)?.query_one(params_from_iter(values), |row| unsigned(row, 0))
}

/// Adds a new item to the running sums. Triggers account for its later changes.
pub(super) fn tally_new_item(db: &Connection, item: Row) -> rusqlite::Result<()> {
    let share = "SELECT tally, tally_bytes, tally_millis FROM items WHERE row = ?";
    let share: (String, i64, i64) = db.prepare_cached(share)?.query_one([item.0], |row| row.try_into())?;
    let sql = "INSERT INTO tallies VALUES (?1, 1, ?2, ?3)
               ON CONFLICT DO UPDATE SET items = items + 1, bytes = bytes + ?2, millis = millis + ?3";
    db.prepare_cached(sql)?.execute(share).map(drop)
}
