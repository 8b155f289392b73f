//! Translates a query into SQL. The user's text is only ever passed as a bound value.

use mediacell_contract::SearchHit;
use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};
use serde::{Deserialize, Serialize};

use super::columns::{AT_OR_BENEATH, at_or_beneath, count};
use super::statistics;
use crate::search::{Document, Filter, Query};

/// Scoring a hit with BM25 takes a microsecond. Past this many, hits are ranked only by the field that matches.
const WEIGHED_HITS: u64 = 10_000;

/// How a query's words are matched. The first page decides this for all later pages.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct MatchMode {
    /// Whether unquoted words also match as prefixes.
    loose: bool,
    /// Whether the words have more than [`WEIGHED_HITS`] hits.
    broad: bool,
}

/// The items that match a query, or that search backends found.
pub struct Matching<'a> {
    pub query: &'a Query,
    pub hits: &'a [SearchHit],
    pub reading: MatchMode,
}

/// The parts of a `SELECT` over the matching items.
pub struct Source {
    /// The tables and conditions after `FROM`.
    pub from: String,
    pub values: Vec<Value>,
    row: &'static str,
    pub score: String,
}

impl<'a> Matching<'a> {
    /// Chooses the mode, and also returns the number of matches. If no item has the query's whole words, they are tried
    /// as prefixes.
    pub fn start(db: &Connection, query: &'a Query, hits: &'a [SearchHit]) -> rusqlite::Result<(Self, u64)> {
        let count_hits = |loose| {
            let some = format!("(SELECT 1 FROM search WHERE search MATCH ? LIMIT {WEIGHED_HITS} + 1)");
            query.expression(loose).map(|words| count(db, &some, [words])).transpose()
        };
        let attempt = |loose, hits: &'a [SearchHit], found: Option<u64>| -> rusqlite::Result<(Self, u64)> {
            let broad = found > Some(WEIGHED_HITS);
            let matching = Self { query, hits, reading: MatchMode { loose, broad } };
            let is_all = !broad && hits.is_empty() && query.filters.is_empty();
            let total = found.filter(|_| is_all).map_or_else(|| matching.count(db), Ok)?;
            Ok((matching, total))
        };
        let exact_hits = count_hits(false)?;
        let (exact, total) = attempt(false, &[], exact_hits)?;
        if total == 0 && query.expression(true) != query.expression(false) {
            attempt(true, hits, count_hits(true)?)
        } else if hits.is_empty() {
            Ok((exact, total))
        } else {
            attempt(false, hits, exact_hits)
        }
    }

    /// Returns a source that has the columns of `items`.
    pub fn items(&self) -> Source {
        self.source(self.query.expression(self.reading.loose), true)
    }

    /// Returns a statement and its values. It selects each hit's row, a null sort key and its score, best first.
    pub fn ranked(&self) -> (String, Vec<Value>) {
        let words = self.query.expression(self.reading.loose);
        let Some(words) = words.as_ref().filter(|_| self.reading.broad && self.hits.is_empty()) else {
            let Source { from, values, row, score } = self.source(words, false);
            return (
                format!("SELECT {row}, NULL, {score} AS score FROM {from} ORDER BY score DESC, 1"),
                values,
            );
        };
        // Each tier comes in the index's own order, so a page is read without looking at the rest.
        let mut selects = Vec::new();
        let mut all_values = Vec::new();
        let mut above = String::new();
        for (columns, score) in Document::TIERS {
            let within = format!("{columns} ({words})");
            let Source { from, values, row, .. } = self.source(Some(format!("{within}{above}")), false);
            selects.push(format!("SELECT {row}, NULL, {score:?} FROM {from}"));
            all_values.extend(values);
            above = format!(" NOT {within}");
        }
        (selects.join(" UNION ALL "), all_values)
    }

    fn count(&self, db: &Connection) -> rusqlite::Result<u64> {
        let words = self.query.expression(self.reading.loose);
        if let (None, [Filter::Tag(tag)]) = (&words, &self.query.filters[..]) {
            return count(db, "tags WHERE folded = ?", [tag]);
        }
        if words.is_none() && self.query.filters.iter().all(is_tallied) {
            let (conditions, values) = conditions(&self.query.filters);
            return statistics::count_tallied(db, &conditions, values);
        }
        let Source { from, values, .. } = self.source(words, false);
        count(db, &from, params_from_iter(values))
    }

    fn source(&self, words: Option<String>, needs_items: bool) -> Source {
        let mut filters: Vec<_> = self.query.filters.iter().collect();
        let rank = format!("-bm25(search, {})", Document::WEIGHTS);
        let mut source = match words {
            None => Source {
                from: "items WHERE TRUE".into(),
                values: Vec::new(),
                row: "row",
                score: "NULL".into(),
            },
            // The best built-in hit scores 1. An item that a backend also found gets the higher of its two scores.
            Some(words) if !self.hits.is_empty() => {
                let merged = format!(
                    "(WITH own AS MATERIALIZED (SELECT rowid AS hit, {rank} AS part FROM search WHERE search MATCH ?)
                      SELECT hit, max(part) AS best FROM (
                          SELECT hit, part / (SELECT max(part) FROM own) AS part FROM own UNION ALL
                          SELECT row, value ->> 'score' FROM json_each(?) CROSS JOIN items ON items.id = value ->> 'id'
                      ) GROUP BY hit) CROSS JOIN items ON row = hit WHERE TRUE"
                );
                let values = vec![words.into(), serde_json::json!(self.hits).to_string().into()];
                Source { from: merged, values, row: "row", score: "best".into() }
            }
            Some(mut words) => {
                // With many hits, filtering in the index is far quicker than reading the items.
                if self.reading.broad {
                    for mark in filters.iter().filter_map(|filter| Document::mark_of(filter)) {
                        words = format!("({words}) AND \"{mark}\"");
                    }
                    filters.retain(|filter| Document::mark_of(filter).is_none());
                }
                // CROSS keeps the index as the outer loop.
                let join = if needs_items || !filters.is_empty() {
                    "CROSS JOIN items ON row = search.rowid"
                } else {
                    ""
                };
                let from = format!("search {join} WHERE search MATCH ?");
                Source { from, values: vec![words.into()], row: "search.rowid", score: rank }
            }
        };
        let (conditions, more) = conditions(filters);
        source.values.extend(more);
        Source { from: format!("{} AND {conditions}", source.from), ..source }
    }
}

/// Returns whether the running sums in `tallies` can count this filter's items.
fn is_tallied(filter: &Filter) -> bool {
    matches!(filter, Filter::MediaType(_) | Filter::Category(_) | Filter::Status(_) | Filter::Years(..))
}

fn conditions<'a>(filters: impl IntoIterator<Item = &'a Filter>) -> (String, Vec<Value>) {
    let (mut all, values): (Vec<_>, Vec<_>) = filters.into_iter().map(condition).unzip();
    all.push("TRUE");
    (all.join(" AND "), values.concat())
}

fn condition(filter: &Filter) -> (&'static str, Vec<Value>) {
    let text = |text: &String| vec![Value::from(text.clone())];
    match filter {
        Filter::Tag(tag) => ("row IN (SELECT item FROM tags WHERE folded = ?)", text(tag)),
        Filter::TagPrefix(start) => (
            "row IN (SELECT item FROM tags WHERE folded BETWEEN ? AND ?)",
            vec![start.clone().into(), format!("{start}{}", char::MAX).into()],
        ),
        Filter::MediaType(id) => ("media_type = ? COLLATE NOCASE", text(id)),
        Filter::Category(category) => ("category = ? COLLATE NOCASE", text(category)),
        Filter::Status(status) => ("iif(missing, 'missing', status) = ?", text(status)),
        Filter::Years(first, last) => ("year BETWEEN ? AND ?", vec![(*first).into(), (*last).into()]),
        Filter::Collection(id) => ("row IN (SELECT item FROM members WHERE collection = ?)", text(id)),
        Filter::Path(path) => (AT_OR_BENEATH, at_or_beneath(path).map(Value::from).into()),
        Filter::HasProblems => ("problems IS NOT NULL AND missing = 0", Vec::new()),
    }
}
