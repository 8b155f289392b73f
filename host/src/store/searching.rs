//! Runs a parsed query. The user's text only ever travels as a bound value.

use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};

use super::items::{ITEM_COLUMNS, item};
use super::records::{self, Row};
use super::{Library, Result};
use crate::library::{Description, Edits};
use crate::search::{Document, Filter, Hit, Query, snippet};

impl Library {
    /// The best `limit` hits. If no item has the words whole, they are tried as prefixes.
    pub fn search(&self, query: &Query, limit: u32) -> Result<Vec<Hit>> {
        self.0.read(|db| {
            let mut ranked = rank(db, query, query.expression(false), limit)?;
            if ranked.is_empty() && query.expression(true) != query.expression(false) {
                ranked = rank(db, query, query.expression(true), limit)?;
            }
            let mut statement =
                db.prepare_cached(&format!("SELECT {ITEM_COLUMNS} FROM items WHERE row = ?"))?;
            let hit = |(row, score): (i64, f64)| {
                let found =
                    Description::merge(&records::contributions(db, Row(row))?, &Edits::default()).metadata;
                let snippet =
                    [found.text, found.description].iter().flatten().find_map(|text| snippet(text, query));
                Ok(Hit { item: statement.query_one([row], item)?, score, snippet })
            };
            ranked.into_iter().map(hit).collect()
        })
    }
}

fn rank(
    db: &Connection,
    query: &Query,
    words: Option<String>,
    limit: u32,
) -> rusqlite::Result<Vec<(i64, f64)>> {
    let (conditions, values): (String, Vec<_>) = query.filters.iter().map(condition).unzip();
    let sql = if words.is_some() {
        let join = if conditions.is_empty() { "" } else { "JOIN items ON row = search.rowid" };
        format!(
            "SELECT search.rowid, -bm25(search, {}) AS score FROM search {join}
             WHERE search MATCH ? {conditions} ORDER BY score DESC, search.rowid LIMIT {limit}",
            Document::WEIGHTS
        )
    } else {
        format!("SELECT row, 0.0 FROM items WHERE TRUE {conditions} ORDER BY path, missing LIMIT {limit}")
    };
    let values = words.map(Value::from).into_iter().chain(values.into_iter().flatten());
    db.prepare(&sql)?.query_map(params_from_iter(values), |row| row.try_into())?.collect()
}

fn condition(filter: &Filter) -> (&'static str, Vec<Value>) {
    let text = |text: &String| vec![Value::from(text.clone())];
    match filter {
        Filter::Tag(tag) => (" AND row IN (SELECT item FROM tags WHERE folded = ?)", text(tag)),
        Filter::TagPrefix(start) => (
            " AND row IN (SELECT item FROM tags WHERE folded BETWEEN ? AND ?)",
            vec![start.clone().into(), format!("{start}{}", char::MAX).into()],
        ),
        Filter::MediaType(id) => (" AND lower(media_type) = ?", text(id)),
        Filter::Category(category) => (" AND lower(category) = ?", text(category)),
        Filter::Status(status) => (" AND iif(missing, 'missing', status) = ?", text(status)),
        Filter::Years(first, last) => {
            (" AND metadata ->> 'year' BETWEEN ? AND ?", vec![(*first).into(), (*last).into()])
        }
    }
}
