//! Sorts front matter into an item's fields. Whatever has no field, or does not fit it, goes to `extra`.

use mediacell_sdk::Metadata;
use serde_json::{Map, Value};

use crate::date::Date;

type Table = Map<String, Value>;

pub fn to_metadata(mut table: Table, extract_tags: bool) -> Metadata {
    let mut found = Metadata {
        title: take(&mut table, &["title"], text),
        artist: take(&mut table, &["author", "authors"], names),
        description: take(&mut table, &["description", "summary"], text),
        ..Metadata::default()
    };
    if let Some(date) = take(&mut table, &["date", "pubDate", "created"], |date| Date::parse(&text(date)?)) {
        found.year = Some(date.year);
        found.taken_at = date.local_time;
        if let Some(offset) = date.utc_offset {
            table.insert("utc_offset".into(), offset.into());
        }
    }
    if extract_tags {
        found.tags = take_tags(&mut table);
    }
    // Zola keeps a site's own keys in a table that is itself called `extra`.
    found.extra = take(&mut table, &["extra"], |own| own.as_object().cloned()).unwrap_or_default();
    found.extra.extend(table);
    found.extra.retain(|_, value| !value.is_null());
    found
}

/// Removes and returns the first of `keys`, in any letter case, whose value `read` understands.
fn take<T>(table: &mut Table, keys: &[&str], read: impl Fn(&Value) -> Option<T>) -> Option<T> {
    let (key, found) = keys.iter().find_map(|wanted| {
        let (key, value) = table.iter().find(|(key, _)| key.eq_ignore_ascii_case(wanted))?;
        Some((key.clone(), read(value)?))
    })?;
    table.remove(&key);
    Some(found)
}

fn take_tags(table: &mut Table) -> Vec<String> {
    let mut all = take(table, &["tags"], tags).unwrap_or_default();
    if let Some(Value::Object(taxonomies)) = table.get_mut("taxonomies") {
        all.extend(take(taxonomies, &["tags"], tags).unwrap_or_default());
        if taxonomies.is_empty() {
            table.remove("taxonomies");
        }
    }
    let mut seen = std::collections::HashSet::new();
    all.retain(|tag| !tag.is_empty() && seen.insert(tag.clone()));
    all
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.trim().to_owned()).filter(|text| !text.is_empty()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

/// Reads a name, a table with a `name`, or a list of either. Several names are joined by semicolons.
fn names(value: &Value) -> Option<String> {
    match value {
        Value::Array(people) => people.iter().filter_map(names).reduce(|all, name| all + "; " + &name),
        Value::Object(person) => names(person.get("name")?),
        _ => text(value),
    }
}

/// Reads tags from a list or from one string. A string is split at commas, or at spaces if it has none, as Jekyll does.
fn tags(value: &Value) -> Option<Vec<String>> {
    let clean = |tag: &str| tag.trim().trim_start_matches('#').to_owned();
    if let Value::Array(list) = value {
        let is_flat = !list.iter().any(|it| it.is_object() || it.is_array());
        return is_flat.then(|| list.iter().filter_map(text).map(|tag| clean(&tag)).collect());
    }
    let line = text(value)?;
    Some(line.split(if line.contains(',') { ',' } else { ' ' }).map(clean).collect())
}
