//! Items, for people.

use std::io;

use serde_json::{Value, json};

use super::output::Output;
use crate::library::{Item, Status};
use crate::problem::Problem;
use crate::search::Hit;
use crate::text::word;

/// The order in which `show` prints an item's fields.
const FIELDS: [&str; 18] = [
    "id",
    "path",
    "file_size",
    "media_type",
    "mime_type",
    "category",
    "status",
    "title",
    "artist",
    "album",
    "genre",
    "year",
    "description",
    "duration_secs",
    "width",
    "height",
    "taken_at",
    "has_thumbnail",
];
/// What stands under an item starts where its type does.
const INDENT: &str = "                  ";

pub fn line(output: &mut Output, item: &Item) -> io::Result<()> {
    let credit: Vec<_> = [&item.artist, &item.title].into_iter().flatten().map(String::as_str).collect();
    let credit = if credit.is_empty() { String::new() } else { format!("  ({})", credit.join(" – ")) };
    let status =
        if item.status == Status::Ok { String::new() } else { format!("  [{}]", word(&item.status)) };
    output.line(format!("{}  {:8}  {}{credit}{status}", item.id, item.media_type, item.path))?;
    item.problems.iter().try_for_each(|it| output.line(format!("{INDENT}{}", problem(it))))
}

pub fn hits(output: &mut Output, hits: &[Hit]) -> io::Result<()> {
    if hits.is_empty() {
        eprintln!("Nothing matches.");
    }
    for Hit { item, snippet, .. } in hits {
        line(output, item)?;
        snippet.iter().try_for_each(|snippet| output.line(format!("{INDENT}{snippet}")))?;
    }
    Ok(())
}

pub fn details(output: &mut Output, item: &Item) -> io::Result<()> {
    let row = |label: &str, value: &Value, key: &str| {
        let source = item.sources.as_ref().and_then(|sources| sources.get(key));
        let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        [label.to_owned(), value, source.map(|source| format!("from {source}")).unwrap_or_default()]
    };
    let json = json!(item);
    let fields = FIELDS.iter().filter(|key| !json[key].is_null()).map(|key| row(key, &json[key], key));
    let extra = item.extra.iter().map(|(key, value)| row(key, value, &format!("extra.{key}")));
    let tags = item.tags.iter().map(|tag| row("tag", &json!(tag), &format!("tags.{tag}")));
    let problems = item.problems.iter().map(|it| row("problem", &problem(it).into(), ""));
    output.table(fields.chain(extra).chain(tags).chain(problems))
}

pub fn tags(output: &mut Output, item: &Item) -> io::Result<()> {
    let tags = if item.tags.is_empty() { "no tags".into() } else { item.tags.join(", ") };
    output.line(format!("{}: {tags}", item.path))
}

pub fn problem(Problem { plugin, kind, message }: &Problem) -> String {
    format!("{} in {plugin}: {message}", word(kind))
}
