//! One plugin's part in one item.

use mediacell_contract::{Detection, ThumbnailFormat};
use serde::{Deserialize, Serialize};

use super::Metadata;
use crate::library::Problem;

/// What one plugin said about one file at one stage. An item is the merge of these, in order.
#[derive(Clone, Debug, PartialEq)]
pub struct Contribution {
    /// The pipeline that asked.
    pub stage: Stage,
    /// The plugin's name.
    pub plugin: String,
    /// What the answer rests on, which decides whether the plugin is asked again.
    pub basis: Basis,
    /// What it found. `None` if it failed, or had nothing to say.
    pub finding: Option<Finding>,
    /// What went wrong.
    pub problems: Vec<Problem>,
}

/// What a contribution rests on. A `digest` stands for a build of the plugin with its settings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Basis {
    /// It is the answer to a call about the file, and holds while both values stay the same.
    Call {
        /// The digest of the plugin that answered.
        digest: String,
        /// A hash of the parts of the request that the answer depends on.
        request_hash: i64,
    },
    /// It is a metadata provider's answer, and holds while the digest stays the same.
    Lookup {
        /// The digest of the plugin that answered.
        digest: String,
        /// Whether the item had no thumbnail and got none. If it gains one, the provider is asked again.
        lacked_thumbnail: bool,
    },
    /// The call failed for a reason that passes, so it is made again in any case.
    Retry {
        /// When a lookup failed, in milliseconds since 1970. The next round of lookups starts after the latest failure.
        failed_at: Option<i64>,
    },
}

impl Contribution {
    /// The metadata that it gives, if any.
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
    /// Opening it. Only a failure is recorded.
    Open,
    /// Finding its media type.
    Detect,
    /// Reading its metadata.
    Extract,
    /// Making its thumbnail.
    Thumbnail,
    /// Asking a metadata provider, after the scan.
    Lookup,
}

/// A plugin's checked reply.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    /// What the file is.
    Type(Detection),
    /// What it holds.
    Metadata(Box<Metadata>),
    /// The item's stored thumbnail is this plugin's.
    Thumbnail(ThumbnailFormat),
}
