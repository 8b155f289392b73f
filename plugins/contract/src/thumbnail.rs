//! The `thumbnail_generator` kind.

use serde::{Deserialize, Serialize};

/// The request of `generate_thumbnail`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ThumbnailRequest {
    /// The path of the file, which the plugin may read during the call.
    pub source_path: String,
    /// The path to write the picture to, which is writable during the call.
    pub output_path: String,
    /// The id of the file's media type.
    #[serde(default)]
    pub media_type: String,
    /// The picture's maximum width in pixels.
    pub max_width: u32,
    /// The picture's maximum height in pixels.
    pub max_height: u32,
    /// The preferred format. The reply may name another.
    pub format: ThumbnailFormat,
}

/// The reply of `generate_thumbnail`. For a file that holds no picture, reply `null` instead; that is not a failure.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ThumbnailReply {
    /// The request's `output_path`.
    pub path: String,
    /// The picture's width in pixels.
    pub width: u32,
    /// The picture's height in pixels.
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
    /// PNG, which keeps transparency.
    Png,
    /// WebP, which keeps transparency.
    Webp,
}

impl ThumbnailFormat {
    /// Returns the format's name in JSON, which is also its file extension and MIME subtype.
    pub fn name(self) -> &'static str {
        match self {
            Self::Jpeg => "jpeg",
            Self::Png => "png",
            Self::Webp => "webp",
        }
    }
}
