//! The `media_type` kind.

use serde::{Deserialize, Serialize};

/// One entry in the reply of `supported_media_types`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct MediaType {
    /// A lower-case format name, such as `jpeg`.
    pub id: String,
    /// The name shown to people.
    #[serde(default)]
    pub name: String,
    /// The category: `image`, `audio`, `document` and so on, or one that the plugin defines. The default is `other`.
    #[serde(default)]
    pub category: Option<String>,
    /// File extensions without the dot, such as `jpg` or `tar.gz`.
    #[serde(default)]
    pub extensions: Vec<String>,
    /// MIME types, the preferred one first.
    #[serde(default)]
    pub mime_types: Vec<String>,
    /// The name of an icon.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub icon: Option<String>,
}

/// The request of `can_handle`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CanHandleRequest {
    /// The path of the file, which the plugin may read during the call.
    pub path: String,
    /// The MIME type that built-in detection found, or `application/octet-stream` for an unknown file.
    #[serde(default)]
    pub mime_type: String,
}

/// The reply of `can_handle`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CanHandleReply {
    /// Whether the file is of the plugin's type.
    pub can_handle: bool,
}

/// The result of detecting a file's type.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Detection {
    /// A media type's id.
    pub media_type: String,
    /// The file's MIME type.
    pub mime_type: String,
    /// The media type's category.
    pub category: String,
}

impl Default for Detection {
    /// Returns the detection of a file that nothing recognises.
    fn default() -> Self {
        Self {
            media_type: "other".into(),
            mime_type: "application/octet-stream".into(),
            category: "other".into(),
        }
    }
}
