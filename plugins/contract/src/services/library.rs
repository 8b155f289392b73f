//! The tenant's library. Reading needs the capability `library = "read"`, and editing `"write"`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Item;

/// Lists items, or finds them with the built-in search.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    /// Words and filters, as users type them. An empty query matches all items.
    pub query: String,
    /// The sort order as the HTTP API spells it, such as `-added`.
    pub sort: String,
    /// The most items to return, from 1 to 1,000. The default is 100.
    pub limit: Option<u32>,
    /// The number of items to skip.
    pub offset: u32,
    /// The `next_cursor` of the previous page.
    pub cursor: Option<String>,
}

/// One page of the items that a search found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Page {
    /// The items, without their `text`.
    pub items: Vec<Item>,
    /// The number of matching items on all pages.
    pub total_count: u64,
    /// The cursor of the next page. The last page has none.
    pub next_cursor: Option<String>,
}

/// Reads one item, with its text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Get {
    /// The id of the item to read.
    pub id: String,
}

/// Edits an item. Values that a user typed are kept, unless the plugin acts for a user through a route.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Edit {
    /// The id of the item to edit.
    pub id: String,
    /// New values for the fields in [`Edit::FIELDS`], and for `extra`, which merges by key. Null clears a field.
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
    /// The id of the item whose thumbnail is read.
    pub id: String,
}

/// An encoded picture.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Picture {
    /// The picture's MIME type, such as `image/jpeg`.
    pub mime_type: String,
    /// The picture's bytes in Base64.
    pub base64: String,
}
