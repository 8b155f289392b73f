//! One plugin's part in one item.

use mediacell_contract::{Detection, ThumbnailFormat};
use serde::{Deserialize, Serialize};

use super::Metadata;
use crate::library::Problem;

/// What one plugin said about one file at one stage. An item is the merge of these, in order.
#[derive(Clone, Debug, PartialEq)]
pub struct Contribution {
    /// The stage at which the plugin was called.
    pub stage: Stage,
    /// The plugin's name.
    pub plugin: String,
    /// What the result depends on, which decides whether the plugin is called again.
    pub basis: Basis,
    /// What the plugin found. After a failure, this is its partial metadata, the earlier finding if the error was
    /// transient, or `None`.
    pub finding: Option<Finding>,
    /// What went wrong.
    pub problems: Vec<Problem>,
}

/// What a contribution depends on. A `digest` identifies a build of the plugin together with its settings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Basis {
    /// The result of a call about the file. It holds while both values stay the same.
    Call {
        /// The digest of the plugin that answered.
        digest: String,
        /// A hash of the parts of the request that the answer depends on.
        request_hash: i64,
    },
    /// The result of a metadata provider. It holds while the digest stays the same.
    Lookup {
        /// The digest of the plugin that answered.
        digest: String,
        /// Whether the item had no thumbnail and got none. If it gains one, the provider is asked again.
        lacked_thumbnail: bool,
    },
    /// The call met a transient error, so it is always made again.
    Retry {
        /// When a lookup failed, in milliseconds since 1970. The next round of lookups starts after the latest failure.
        failed_at: Option<i64>,
    },
}

impl Contribution {
    /// Returns the finding's metadata, if it has any.
    pub fn metadata(&self) -> Option<&Metadata> {
        match &self.finding {
            Some(Finding::Metadata(metadata)) => Some(metadata),
            _ => None,
        }
    }
}

/// The steps that a file goes through, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Stage {
    /// Opening the file. Only a failure is recorded.
    Open,
    /// Finding the file's media type.
    Detect,
    /// Reading the file's metadata.
    Extract,
    /// Making the file's thumbnail.
    Thumbnail,
    /// Asking a metadata provider, after the scan.
    Lookup,
}

/// A plugin's checked reply.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    /// The file's type.
    Type(Detection),
    /// The file's metadata.
    Metadata(Box<Metadata>),
    /// The format of the item's stored thumbnail, which this plugin made.
    Thumbnail(ThumbnailFormat),
}
