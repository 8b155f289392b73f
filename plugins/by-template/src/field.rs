//! The values of an item that a template can name.

use mediacell_naming::{Date, category_folder, split_extension};
use mediacell_sdk::Item;
use mediacell_sdk::serde_json::Value;

/// Where a field's value comes from.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Item(fn(&Item) -> Option<String>),
    Extra(&'a str),
    /// The item's date, written in this format.
    Date(&'a str),
}

pub const FIELDS: &[(&str, Source)] = &[
    ("title", Source::Item(|item| item.metadata.title.clone())),
    ("artist", Source::Item(|item| item.metadata.artist.clone())),
    ("album", Source::Item(|item| item.metadata.album.clone())),
    ("genre", Source::Item(|item| item.metadata.genre.clone())),
    ("album_artist", Source::Extra("album_artist")),
    ("track", Source::Extra("track")),
    ("disc", Source::Extra("disc")),
    ("year", Source::Date("%Y")),
    ("month", Source::Date("%m")),
    ("day", Source::Date("%d")),
    ("date", Source::Date("%F")),
    ("width", Source::Item(|item| item.metadata.width.map(|it| it.to_string()))),
    ("height", Source::Item(|item| item.metadata.height.map(|it| it.to_string()))),
    ("name", Source::Item(|item| Some(split_extension(&item.file_name).0.into()))),
    ("ext", Source::Item(|item| split_extension(&item.file_name).1.get(1..).map(Into::into))),
    ("type", Source::Item(|item| Some(item.media_type.clone()))),
    ("category", Source::Item(|item| category_folder(&item.category))),
];

pub struct Field<'a> {
    /// The field's name, without any `extra.` prefix.
    pub name: &'a str,
    pub source: Source<'a>,
}

impl<'a> Field<'a> {
    pub fn named(name: &'a str) -> Option<Self> {
        match name.strip_prefix("extra.") {
            Some(key) => (!key.is_empty()).then_some(Self { name: key, source: Source::Extra(key) }),
            None => FIELDS.iter().find(|it| it.0 == name).map(|&(name, source)| Self { name, source }),
        }
    }

    /// Returns the item's value for this field, if it has one.
    pub fn value(&self, item: &Item) -> Option<String> {
        match self.source {
            Source::Item(read) => read(item),
            Source::Extra(key) => item.metadata.extra.get(key).and_then(text),
            Source::Date(format) => {
                let year = Date::year_of(item).filter(|_| Date::year_suffices(format));
                year.or_else(|| Date::taken(item))?.format(format).ok()
            }
        }
    }

    /// Guesses a date field from the modification time, unless the item states another year.
    pub fn guess(&self, item: &Item) -> Option<String> {
        let Source::Date(format) = self.source else { return None };
        let agrees = |modified: &Date| Date::year_of(item).is_none_or(|stated| stated.year == modified.year);
        Date::parse(&item.modified_at).filter(agrees)?.format(format).ok()
    }

    /// Returns the placeholder for a missing value, like `Unknown Album Artist`.
    pub fn unknown(&self) -> String {
        category_folder(&format!("unknown {}", self.name)).unwrap_or_default()
    }
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Array(list) => list.first().and_then(text),
        _ => None,
    }
}
