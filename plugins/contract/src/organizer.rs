//! The `organizer` kind. The request of `organize` is an [`Item`](crate::Item).

use serde::{Deserialize, Serialize};

/// The reply of `organize`. `null` leaves the file where it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    /// Relative to the destination, with `/` between folders.
    #[serde(default, deserialize_with = "crate::null_as_empty")]
    pub folder: String,
    /// The file's present name when absent.
    #[serde(default)]
    pub filename: Option<String>,
    /// From 0 to 1.
    pub confidence: f64,
}
