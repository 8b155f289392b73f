//! The `metadata_provider` kind. The request of `find_matches` is an [`Item`].

use serde::{Deserialize, Serialize};

use crate::Item;

/// The reply of `find_matches`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Matches {
    /// The host fetches the best, if it scores at least [`Match::GOOD_ENOUGH`].
    #[serde(deserialize_with = "crate::null_as_empty")]
    pub matches: Vec<Match>,
}

/// What an item might be.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Match {
    /// Anything by which the plugin finds it again.
    pub id: String,
    /// How sure the plugin is, from 0 to 1.
    pub score: f64,
}

impl Match {
    /// The least score of a match that is fetched.
    pub const GOOD_ENOUGH: f64 = 0.5;
}

/// The request of `fetch_metadata`. Its reply is [`Metadata`](crate::Metadata), which wins over the file's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FetchRequest {
    /// The match's id.
    pub id: String,
    /// The item, without what this plugin gave it earlier.
    pub item: Item,
    /// Where to write artwork, in any built-in image format. It becomes the thumbnail of an item that has none.
    pub output_path: String,
}
