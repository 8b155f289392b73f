//! The values in `extra`, which may be any JSON: lists as lists, and lists of records as tables.

use maud::{Markup, html};
use mediacell_proto::v1::Item;
use serde_json::{Map, Value};

use super::facts::source;
use super::units;
use crate::error::Result;
use crate::json::{self, ParseError};
use crate::web::show;

const SHORT_CHARACTERS: usize = 100;
const EXCERPT_CHARACTERS: usize = 2000;
pub const MAX_ROWS: usize = 500;
const MAX_COLUMNS: usize = 12;
/// Values that nest deeper than this are shown as JSON.
const MAX_DEPTH: u8 = 4;

/// Parses the item's `extra`. If it has too many values for a tree, returns its first keys with an excerpt of their
/// JSON.
pub fn extra_of(item: &Item) -> Result<Map<String, Value>> {
    let text = json::text_of(item.extra.as_ref()).map_err(|error| error.of("extra"))?;
    match json::parse(text.as_bytes()) {
        Ok(extra) => Ok(extra),
        Err(ParseError::Exhausted(exhausted)) => Err(exhausted.into()),
        Err(_) => {
            let members = json::members(&text).unwrap_or_default().into_iter().take(MAX_ROWS);
            let excerpt = |json: &str| match json.char_indices().nth(EXCERPT_CHARACTERS) {
                Some((end, _)) => format!("{}…", &json[..end]),
                None => json.into(),
            };
            Ok(members.map(|member| (member.name(), excerpt(member.value.get()).into())).collect())
        }
    }
}

/// Returns whether a value fits on the line beside its name.
pub fn is_short(value: &Value) -> bool {
    let is_flat = value.as_array().map_or(is_plain(value), |list| list.iter().all(is_plain));
    is_flat && value.to_string().chars().count() <= SHORT_CHARACTERS
}

/// Renders a card for each value that is not short.
pub fn sections(item: &Item, extra: &Map<String, Value>) -> Markup {
    html! {
        @for (key, long) in extra.iter().filter(|it| !is_short(it.1)).take(MAX_ROWS) {
            section.card.stack {
                .row.spread { h2 { (units::label(key)) } (source(item, &format!("extra.{key}"))) }
                .excerpt tabindex="0" role="region" aria-label=(units::label(key)) { (value(key, long, 0)) }
            }
        }
    }
}

pub fn value(key: &str, shown: &Value, depth: u8) -> Markup {
    html! {
        @match shown {
            Value::Null => {},
            Value::Bool(truth) => (if *truth { "Yes" } else { "No" }),
            Value::Number(number) => span.whole { (units::amount(key, number)) },
            Value::String(text) if text.ends_with('Z') && text.parse::<jiff::Timestamp>().is_ok() => (show::time(text)),
            Value::String(text) => span.prose { (text) },
            _ if depth >= MAX_DEPTH => code { (shown) },
            Value::Array(list) if is_short(shown) => {
                @for (index, inner) in list.iter().enumerate() { @if index > 0 { ", " } (value(key, inner, depth + 1)) }
            },
            Value::Array(list) => {
                (rows(key, &list[..list.len().min(MAX_ROWS)], depth + 1))
                @if list.len() > MAX_ROWS { p.muted { "And " (show::number((list.len() - MAX_ROWS) as u64)) " more." } }
            },
            Value::Object(fields) => dl.facts { @for (key, inner) in fields { dt { (key) } dd { (value(key, inner, depth + 1)) } } },
        }
    }
}

fn rows(key: &str, list: &[Value], depth: u8) -> Markup {
    let mut columns = Vec::new();
    for key in list.iter().filter_map(Value::as_object).flat_map(|fields| fields.keys()) {
        if columns.len() <= MAX_COLUMNS && !columns.contains(&key) {
            columns.push(key);
        }
    }
    columns.sort_by_key(|key| !["name", "path", "title"].contains(&key.as_str()));
    html! {
        @if list.iter().all(Value::is_object) && columns.len() <= MAX_COLUMNS {
            table {
                thead { tr { @for key in &columns { th { (units::label(key)) } } } }
                tbody { @for record in list { tr { @for key in &columns { td { (value(key, &record[key.as_str()], depth)) } } } } }
            }
        } @else {
            ul.lines { @for inner in list { li { (value(key, inner, depth)) } } }
        }
    }
}

fn is_plain(value: &Value) -> bool {
    !value.is_array() && !value.is_object()
}
