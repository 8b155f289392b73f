//! Counts over a library.

use std::path::Path;

use mediacell_proto::v1::{Stats, Tag};

use super::columns::{AT_OR_BENEATH, at_or_beneath, count, unsigned};
use super::{Library, Page, Result};

impl Library {
    /// Counts everything, in one pass over the items.
    pub fn statistics(&self) -> Result<Stats> {
        self.0.read(|db| {
            let mut stats = Stats {
                tag_count: count(db, "(SELECT DISTINCT folded FROM tags)", [])?,
                collection_count: count(db, "collections", [])?,
                ..Stats::default()
            };
            let mut statement = db.prepare(
                "SELECT category, media_type, iif(missing, 'missing', status), CAST(year AS TEXT), size,
                        duration_secs, problems IS NOT NULL FROM items",
            )?;
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                stats.item_count += 1;
                let tallies = [
                    &mut stats.by_category,
                    &mut stats.by_media_type,
                    &mut stats.by_status,
                    &mut stats.by_year,
                ];
                for (column, tally) in tallies.into_iter().enumerate() {
                    if let Some(key) = row.get(column)? {
                        *tally.entry(key).or_default() += 1;
                    }
                }
                if row.get_ref(2)?.as_str()? != "missing" {
                    stats.total_bytes = stats.total_bytes.saturating_add(unsigned(row, 4)?);
                    stats.total_duration_secs += row.get::<_, Option<f64>>(5)?.unwrap_or(0.0);
                    stats.items_with_problems += unsigned(row, 6)?;
                }
            }
            Ok(stats)
        })
    }

    /// A page of the tags in use, and their number.
    pub fn tags(&self, page: Page) -> Result<(Vec<Tag>, u64)> {
        let from = "(SELECT folded, min(name) AS name, count(*) AS uses FROM tags GROUP BY folded)";
        let tag = |row: &rusqlite::Row<'_>| Ok(Tag { name: row.get(0)?, item_count: unsigned(row, 1)? });
        self.0.read(|db| page.fetch(db, "name, uses", from, "folded", [], tag))
    }

    /// How many items lie at or beneath `path`: the present ones and the missing ones.
    pub fn count(&self, path: &Path) -> Result<(u64, u64)> {
        let sql = format!(
            "SELECT count(*) FILTER (WHERE missing = 0), count(*) FILTER (WHERE missing != 0) FROM items WHERE {AT_OR_BENEATH}"
        );
        self.0.read(|db| {
            db.prepare_cached(&sql)?
                .query_one(at_or_beneath(path), |row| Ok((unsigned(row, 0)?, unsigned(row, 1)?)))
        })
    }

    /// All that the tenant has ever uploaded, in bytes.
    pub fn uploaded_bytes(&self) -> Result<u64> {
        self.0.read(|db| db.query_one("SELECT uploaded_bytes FROM library", [], |row| unsigned(row, 0)))
    }
}
