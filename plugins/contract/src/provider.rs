//! The `metadata_provider` kind. The request of `find_matches` is an [`Item`].

use serde::{Deserialize, Serialize};

use crate::Item;

/// The reply of `find_matches`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Matches {
    /// The candidates. The host fetches the best one, if it scores at least [`Match::GOOD_ENOUGH`].
    #[serde(deserialize_with = "crate::null_as_empty")]
    pub matches: Vec<Match>,
}

/// A record in the provider's source that may describe the item.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Match {
    /// Any text by which the plugin can find the record again. It comes back in [`FetchRequest::id`].
    pub id: String,
    /// How sure the plugin is, from 0 to 1.
    pub score: f64,
}

impl Match {
    /// The lowest score at which the host fetches a match.
    pub const GOOD_ENOUGH: f64 = 0.5;
}

/// The request of `fetch_metadata`. The reply is [`Metadata`](crate::Metadata), whose fields override those
/// read from the file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FetchRequest {
    /// The match's id.
    pub id: String,
    /// The item, without the fields that this plugin gave it earlier.
    pub item: Item,
    /// The path to write artwork to, in any built-in image format. The artwork becomes the thumbnail of an
    /// item that has none.
    pub output_path: String,
}
