//! An item of the library, as plugins see it.

use serde::{Deserialize, Serialize};

use crate::Metadata;

/// One file in the library.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Item {
    /// An opaque identifier, which stays the same when the file moves.
    pub id: String,
    /// The file's absolute path.
    pub path: String,
    /// The last part of the path.
    pub file_name: String,
    /// The file's size in bytes.
    pub file_size: u64,
    /// A format's name, such as `jpeg`, or `other`.
    pub media_type: String,
    /// The file's MIME type.
    pub mime_type: String,
    /// The media type's category: `document`, `image`, `audio` and so on.
    pub category: String,
    /// The item's state: `ok`, `failed` or `missing`.
    pub status: String,
    /// Whether a thumbnail is stored.
    pub has_thumbnail: bool,
    /// The file's modification time, like `2026-01-31T12:00:00Z`.
    pub modified_at: String,
    /// The time at which the item was added to the library.
    pub added_at: String,
    /// The descriptive fields, including users' edits. Lists of items leave out `text`.
    #[serde(flatten)]
    pub metadata: Metadata,
}

/// A request that names one thing: an item, a theme or a task.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Id {
    /// The id of the item, theme or task.
    pub id: String,
}
