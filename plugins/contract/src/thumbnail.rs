//! The `thumbnail_generator` kind.

use serde::{Deserialize, Serialize};

/// The request of `generate_thumbnail`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ThumbnailRequest {
    /// The file, readable during the call.
    pub source_path: String,
    /// Where to write the picture, writable during the call.
    pub output_path: String,
    /// The id of the file's media type.
    #[serde(default)]
    pub media_type: String,
    /// The picture must be no wider.
    pub max_width: u32,
    /// The picture must be no taller.
    pub max_height: u32,
    /// The preferred format. The reply may name another.
    pub format: ThumbnailFormat,
}

/// The reply of `generate_thumbnail`. A file that holds no picture gets `null` instead, which is no problem.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ThumbnailReply {
    /// The request's `output_path`.
    pub path: String,
    /// Pixels across.
    pub width: u32,
    /// Pixels down.
    pub height: u32,
    /// The format that was written.
    pub format: ThumbnailFormat,
}

/// How a thumbnail is encoded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ThumbnailFormat {
    /// JPEG, with transparency laid over white.
    #[default]
    #[serde(alias = "jpg")]
    Jpeg,
    /// PNG.
    Png,
    /// WebP.
    Webp,
}

impl ThumbnailFormat {
    /// The format's name in JSON, which is also its file name ending and MIME subtype.
    pub fn name(self) -> &'static str {
        match self {
            Self::Jpeg => "jpeg",
            Self::Png => "png",
            Self::Webp => "webp",
        }
    }
}
