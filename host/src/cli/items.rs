//! Prints items as text.

mod structure;

use std::io;

use mediacell_proto::json;
use mediacell_proto::v1::{Item, Problem};
use mediacell_store::library::Edits;
use serde_json::{Value, json};

use self::structure::Table;
use super::output::Output;

/// What `show` prints before and after the fields that can be edited.
const FIRST_FIELDS: [&str; 7] = ["id", "path", "file_size", "media_type", "mime_type", "category", "status"];
const LAST_FIELDS: [&str; 3] = ["modified_at", "added_at", "has_thumbnail"];
/// Aligns the lines beneath an item with its media type.
const INDENT: &str = "                  ";

pub fn line(output: &mut Output, item: &Item) -> io::Result<()> {
    let credit: Vec<_> = [&item.artist, &item.title].into_iter().flatten().map(String::as_str).collect();
    let credit = if credit.is_empty() { String::new() } else { format!("  ({})", credit.join(" – ")) };
    let status = if item.status == "ok" { String::new() } else { format!("  [{}]", item.status) };
    output.line(format!("{}  {:8}  {}{credit}{status}", item.id, item.media_type, item.path))?;
    item.problems
        .iter()
        .map(problem)
        .chain(item.snippet.clone())
        .try_for_each(|it| output.line(format!("{INDENT}{it}")))
}

pub fn details(output: &mut Output, item: &Item) -> io::Result<()> {
    let source = |key: &str| item.sources.get(key).map(|source| format!("from {source}")).unwrap_or_default();
    let row = |label: &str, value: &Value, key: &str| [label.to_owned(), structure::text(value), source(key)];
    let json = json!(item);
    let names = FIRST_FIELDS.iter().chain(&Edits::FIELDS).chain(&LAST_FIELDS);
    let fields = names.filter(|key| !json[key].is_null()).map(|key| row(key, &json[key], key));
    let mut extra = Vec::new();
    let mut tables = Vec::new();
    for (key, value) in json::unpack(&item.extra) {
        match Table::of(&value) {
            Some(table) => tables.push((key, table)),
            None => extra.push(row(&key, &value, &format!("extra.{key}"))),
        }
    }
    let tags = item.tags.iter().map(|tag| row("tag", &json!(tag), &format!("tags.{tag}")));
    let problems = item.problems.iter().map(|it| row("problem", &problem(it).into(), ""));
    output.table(fields.chain(extra).chain(tags).chain(problems))?;
    for (key, table) in tables {
        output.line("")?;
        output.line(format!("{key}  {}", source(&format!("extra.{key}"))))?;
        table.lines().try_for_each(|line| output.line(format!("  {line}")))?;
    }
    Ok(())
}

pub fn tags(output: &mut Output, item: &Item) -> io::Result<()> {
    let tags = if item.tags.is_empty() { "no tags".into() } else { item.tags.join(", ") };
    output.line(format!("{}: {tags}", item.path))
}

pub fn problem(Problem { plugin, kind, message }: &Problem) -> String {
    format!("{kind} in {plugin}: {message}")
}
