//! The tenant's library. Reading needs the capability `library = "read"`, and editing `"write"`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Item;

/// Lists items, or finds them with the built-in search.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    /// Words and filters, as users type them. All items when empty.
    pub query: String,
    /// As in the API, such as `-added`.
    pub sort: String,
    /// 1 to 1,000; 100 when absent.
    pub limit: Option<u32>,
    /// How many to skip.
    pub offset: u32,
    /// The `next_cursor` of the page before.
    pub cursor: Option<String>,
}

/// Some items.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Page {
    /// Without their text.
    pub items: Vec<Item>,
    /// How many match.
    pub total_count: u64,
    /// Absent on the last page.
    pub next_cursor: Option<String>,
}

/// Reads one item, with its text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Get {
    /// The item.
    pub id: String,
}

/// Edits an item. What a user typed stays, unless the plugin acts for a user through a route.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Edit {
    /// The item.
    pub id: String,
    /// Descriptive fields such as `title`, and `extra`, which merges by key. Null empties one.
    pub set: Map<String, Value>,
    /// Tags to add.
    pub add_tags: Vec<String>,
    /// Tags to remove.
    pub remove_tags: Vec<String>,
}

impl Edit {
    /// The fields that can be set, beside `extra`.
    pub const FIELDS: [&str; 10] = [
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
    ];
}

/// Reads an item's stored thumbnail.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Thumbnail {
    /// The item.
    pub id: String,
}

/// An encoded picture.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Picture {
    /// Such as `image/jpeg`.
    pub mime_type: String,
    /// Its bytes.
    pub base64: String,
}
