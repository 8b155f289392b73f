//! The small values that belong to an item.

use mediacell_contract::ThumbnailFormat;
use serde::{Deserialize, Serialize};

/// Whether an item's file could be read. While the file is gone, the item shows `missing` instead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// It may still have problems.
    #[default]
    Ok,
    /// Nothing could read it.
    Failed,
}

/// An encoded thumbnail.
#[derive(Clone, Debug)]
pub struct Picture {
    /// Its format.
    pub format: ThumbnailFormat,
    /// The file.
    pub bytes: Vec<u8>,
}

/// An item of the API as plugins see it. The two have the same JSON.
pub fn for_plugins(item: &mediacell_proto::v1::Item) -> mediacell_contract::Item {
    serde_json::from_value(serde_json::json!(item)).unwrap_or_default()
}
