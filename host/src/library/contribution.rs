//! One plugin's part in one item.

use mediacell_contract::{Detection, ThumbnailFormat};
use serde::{Deserialize, Serialize};

use super::Metadata;
use crate::problem::Problem;

/// What one plugin said about one file at one stage. An item is the merge of these, in order.
#[derive(Clone, Debug, PartialEq)]
pub struct Contribution {
    /// The pipeline that asked.
    pub stage: Stage,
    /// The plugin's name.
    pub plugin: String,
    /// The digest of the plugin and its settings. Empty when the call should be made again in any case.
    pub digest: String,
    /// A hash of what the plugin was told. A look-up has 1 if it left the item without a thumbnail, or the time of its
    /// passing failure.
    pub input: i64,
    /// What it found. `None` if it failed, or had nothing to say.
    pub finding: Option<Finding>,
    /// What went wrong.
    pub problems: Vec<Problem>,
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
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
