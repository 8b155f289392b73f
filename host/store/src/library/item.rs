//! The small values that belong to an item.

use mediacell_contract::ThumbnailFormat;
use mediacell_proto::v1;
use serde::{Deserialize, Serialize};

use super::Metadata;

/// Whether an item's file could be read.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Status {
    /// The file was read. The item may still have problems.
    #[default]
    Ok,
    /// No plugin could read the file.
    Failed,
    /// The file is gone. This status is never stored, so the item has its earlier status when the file is back.
    Missing,
}

/// An encoded thumbnail.
#[derive(Clone, Debug)]
pub struct Picture {
    /// The picture's format.
    pub format: ThumbnailFormat,
    /// The encoded picture.
    pub bytes: Vec<u8>,
}

/// An item as plugins see it. It has the JSON of [`mediacell_contract::Item`], which describes each field.
#[derive(Clone, Debug, Serialize)]
#[expect(missing_docs, reason = "the contract describes each")]
pub struct PluginItem {
    pub id: String,
    pub path: String,
    pub file_name: String,
    pub file_size: u64,
    pub media_type: String,
    pub mime_type: String,
    pub category: String,
    pub status: String,
    pub has_thumbnail: bool,
    pub modified_at: String,
    pub added_at: String,
    #[serde(flatten)]
    pub metadata: Metadata,
}

impl From<v1::Item> for PluginItem {
    fn from(item: v1::Item) -> Self {
        let extra = serde_json::to_string(&item.extra).and_then(|text| crate::json::parse_stored(&text));
        let metadata = Metadata {
            title: item.title,
            artist: item.artist,
            album: item.album,
            genre: item.genre,
            year: item.year,
            description: item.description,
            duration_secs: item.duration_secs,
            width: item.width,
            height: item.height,
            taken_at: item.taken_at,
            tags: item.tags,
            extra: extra.unwrap_or_default(),
            text: None,
        };
        Self {
            id: item.id,
            path: item.path,
            file_name: item.file_name,
            file_size: item.file_size,
            media_type: item.media_type,
            mime_type: item.mime_type,
            category: item.category,
            status: item.status,
            has_thumbnail: item.has_thumbnail,
            modified_at: item.modified_at,
            added_at: item.added_at,
            metadata,
        }
    }
}
