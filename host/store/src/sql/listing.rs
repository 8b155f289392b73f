//! Lists and searches items, a page at a time.

use std::str::FromStr;

use mediacell_contract::SearchHit;
use mediacell_proto::v1::Item;
use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};
use serde::{Deserialize, Serialize};

use super::items::read_item;
use super::matching::{MatchMode, Matching, Source};
use super::records::{self, Row};
use super::{Library, Page, PageSize, Result};
use crate::library::Description;
use crate::search::{Query, snippet, snippet_in};

/// Each order's name, its column, and whether the column can be null.
const SORTS: [(&str, &str, bool); 9] = [
    ("path", "path", false),
    ("name", "sort_name", false),
    ("size", "size", false),
    ("modified", "modified_ns", false),
    ("added", "row", false),
    ("title", "sort_title", true),
    ("artist", "sort_artist", true),
    ("year", "year", true),
    ("taken_at", "taken_at", true),
];

/// An order of items. Items without a value come last, in both directions.
#[derive(Clone, Copy, Debug)]
pub struct Sort {
    column: &'static str,
    nullable: bool,
    reversed: bool,
}

/// How much of each item a list holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Everything but an item's sources and text.
    Full,
    /// Like `Full`, but without the description, tags and `extra`, so that no page of a grid is ever cut short.
    Tile,
}

/// Which items to list.
pub struct Listing<'a> {
    /// The words and filters that items must match.
    pub query: &'a Query,
    /// The order. The default is by relevance if the query has words, and otherwise by path.
    pub sort: Option<Sort>,
    /// The page, whose offset counts from `after`.
    pub page: Page,
    /// Where the previous page ended.
    pub after: Option<Position>,
    /// What search backends found, with scores from 0 to 1. They join the items that have the query's words.
    pub hits: &'a [SearchHit],
    /// How much of each item to return.
    pub detail: Detail,
}

/// One page of a [`Listing`].
pub struct ListingPage {
    /// The page's items, in order.
    pub items: Vec<Item>,
    /// The number of matches on all pages.
    pub total_count: u64,
    /// Where the next page starts, if there is one.
    pub next: Option<Position>,
}

/// An item that matches, with the values that it is sorted or ranked by.
struct Match {
    row: Row,
    key: Key,
    score: Option<f64>,
}

/// Where a page ended.
#[derive(Debug, Serialize, Deserialize)]
pub struct Position {
    total: u64,
    reading: MatchMode,
    /// The sort key and row of the last item, after which a sorted list goes on.
    last: Option<(Key, i64)>,
    /// The number of items so far. A ranked list goes on from this offset, because scores shift with every change.
    ranked: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Key {
    Null,
    Number(i64),
    Text(String),
    Path(String),
}

impl FromStr for Sort {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let name = text.strip_prefix('-').unwrap_or(text);
        let (_, column, nullable) = SORTS.into_iter().find(|sort| sort.0 == name).ok_or_else(|| {
            let typed = format!("{name:.100}").to_lowercase().replace('-', "_");
            let likeness = |known: &&str| strsim::jaro_winkler(&typed, known);
            let nearest =
                SORTS.map(|sort| sort.0).into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
            format!("cannot sort by `{name:.100}`; did you mean `{}`?", nearest.unwrap_or_default())
        })?;
        Ok(Self { column, nullable, reversed: name != text })
    }
}

impl Library {
    /// Returns a page of the items that match. Very large items end the page early.
    pub fn list(
        &self,
        Listing { query, sort, page, after, hits, detail }: Listing<'_>,
    ) -> Result<ListingPage> {
        let has_words = query.expression(false).is_some();
        let sort = sort.or((!has_words).then_some(Sort { column: "path", nullable: false, reversed: false }));
        self.0.read(|db| {
            let start = || {
                Matching::start(db, query, hits).map(|(Matching { reading, .. }, total)| Position {
                    total,
                    reading,
                    last: None,
                    ranked: 0,
                })
            };
            let mut position = after.map_or_else(start, Ok)?;
            let found =
                select(db, &Matching { query, hits, reading: position.reading }, sort, page, &position)?;
            let mut items = Vec::new();
            let mut size = PageSize::default();
            for Match { row, key, score } in found.iter().take(page.limit as usize) {
                let (item, bytes) = read_item(db, *row, detail)?;
                size.add(bytes)?;
                let snippet = if has_words { snippet_of(db, *row, query)? } else { None };
                let of_backend =
                    || hits.iter().filter(|hit| hit.id == item.id).find_map(|hit| hit.snippet.clone());
                items.push(Item { score: *score, snippet: snippet.or_else(of_backend), ..item });
                position.last = Some((key.clone(), row.0));
                if size.is_full() {
                    break;
                }
            }
            position.ranked = position.ranked.saturating_add(u64::from(page.offset) + items.len() as u64);
            let has_more = found.len() > items.len();
            Ok(ListingPage { items, total_count: position.total, next: has_more.then_some(position) })
        })
    }
}

/// Returns the page's matches and one more, which shows whether another page follows.
fn select(
    db: &Connection,
    matching: &Matching<'_>,
    sort: Option<Sort>,
    page: Page,
    after: &Position,
) -> rusqlite::Result<Vec<Match>> {
    let limit = u64::from(page.limit) + 1;
    let offset = u64::from(page.offset);
    let (sql, values) = if let Some(Sort { column, nullable, reversed }) = sort {
        let Source { from, mut values, score, .. } = matching.items();
        let (direction, beyond) = if reversed { ("DESC", "<") } else { ("ASC", ">") };
        let (nulls_last, or_null) =
            if nullable { ("NULLS LAST", format!("OR {column} IS NULL")) } else { ("", String::new()) };
        let rest = match after.last.clone() {
            None => "TRUE".into(),
            Some((Key::Null, row)) => format!("{column} IS NULL AND row {beyond} {row}"),
            Some((key, row)) => {
                values.extend([key.clone().into(), key.into()]);
                format!("({column} {beyond}= ? AND ({column} != ? OR row {beyond} {row}) {or_null})")
            }
        };
        let sql = format!(
            "SELECT row, {column}, {score} FROM {from} AND {rest}
                 ORDER BY {column} {direction} {nulls_last}, row {direction} LIMIT {limit} OFFSET {offset}"
        );
        (sql, values)
    } else {
        let (sql, values) = matching.ranked();
        let offset = super::columns::signed(after.ranked.saturating_add(offset));
        (format!("{sql} LIMIT {limit} OFFSET {offset}"), values)
    };
    let read = |row: &rusqlite::Row<'_>| {
        Ok(Match { row: Row(row.get(0)?), key: row.get::<_, Value>(1)?.into(), score: row.get(2)? })
    };
    db.prepare(&sql)?.query_map(params_from_iter(values), read)?.collect()
}

fn snippet_of(db: &Connection, row: Row, query: &Query) -> rusqlite::Result<Option<String>> {
    let found = Description::merge(&records::contributions(db, row)?, &records::edits(db, row)?).metadata;
    let of_extra = || snippet_in(&found.extra, query);
    Ok([&found.text, &found.description]
        .into_iter()
        .flatten()
        .find_map(|text| snippet(text, query))
        .or_else(of_extra))
}

impl From<Value> for Key {
    fn from(value: Value) -> Self {
        match value {
            Value::Integer(number) => Self::Number(number),
            Value::Text(text) => Self::Text(text),
            Value::Blob(bytes) => Self::Path(hex::encode(bytes)),
            Value::Null | Value::Real(_) => Self::Null,
        }
    }
}

impl From<Key> for Value {
    fn from(key: Key) -> Self {
        match key {
            Key::Null => Self::Null,
            Key::Number(number) => number.into(),
            Key::Text(text) => text.into(),
            Key::Path(digits) => hex::decode(digits).unwrap_or_default().into(),
        }
    }
}
