//! What the index holds for one item.

use super::Filter;
use super::words::{mark, symbols, words};
use crate::json::{self, Scalar};
use crate::library::Description;

/// The words of each column of the index, in the order of [`Document::WEIGHTS`].
pub struct Document {
    columns: [String; 10],
    hash: i64,
}

impl Document {
    /// How much a match counts in title, artist, album, genre, tags, name, folder, details, text and marks.
    pub const WEIGHTS: &str = "10, 6, 4, 3, 6, 5, 2, 2, 1, 1";

    /// A cheaper ranking than [`Self::WEIGHTS`]. Each tier has an FTS5 column filter, wider than the one before, and
    /// the score of a match within those columns.
    pub const TIERS: [(&str, f64); 3] =
        [("title:", 10.0), ("{title artist album genre tags name}:", 5.0), ("", 1.0)];

    /// Returns the word that the index holds for every item that passes `filter`, if there is such a word.
    pub fn mark_of(filter: &Filter) -> Option<String> {
        match filter {
            Filter::Category(name) => Some(mark(&format!("c{}", name.to_ascii_lowercase()))),
            Filter::MediaType(id) => Some(mark(&format!("t{}", id.to_ascii_lowercase()))),
            _ => None,
        }
    }

    /// Builds an item's document. `relative_path` starts at the item's root, since the folders above the root are the
    /// same for every item.
    pub fn new(relative_path: &str, Description { detection, metadata, .. }: &Description) -> Self {
        let (folder, name) = relative_path.rsplit_once('/').unwrap_or(("", relative_path));
        let [title, artist, album, genre, text] =
            [&metadata.title, &metadata.artist, &metadata.album, &metadata.genre, &metadata.text]
                .map(|field| field.as_deref().unwrap_or_default());
        let tags = metadata.tags.join(" ");

        let mut details = vec![detection.media_type.clone()];
        details.extend([&metadata.description, &metadata.taken_at].into_iter().flatten().cloned());
        details.extend(metadata.year.map(|year| year.to_string()));
        let mut details = details.join(" ");
        json::scalars(metadata.extra.as_str(), |scalar| match scalar {
            Scalar::Text(text) => details.extend([" ", text]),
            Scalar::Number(number) => details.extend([" ", &number.to_string()]),
        });
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        let mut columns = [title, artist, album, genre, &tags, name, folder, &details, text, ""].map(words);
        let [.., last] = &mut columns;
        *last = symbols(&[title, artist, album, &tags, stem].join(" "));
        let passed =
            [Filter::Category(detection.category.clone()), Filter::MediaType(detection.media_type.clone())];
        last.extend(passed.iter().filter_map(Self::mark_of));
        // Tags that are the same words may still differ for the `tag:` filter.
        let hash = crate::short_hash([&columns[..], &metadata.tags].concat().join("\n").as_bytes());
        Self { columns, hash }
    }

    /// Returns a hash that changes whenever the item must be indexed again.
    pub fn hash(&self) -> i64 {
        self.hash
    }

    /// Returns the words of each column.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }
}
