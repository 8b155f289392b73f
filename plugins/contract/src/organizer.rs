//! The `organizer` kind. The request of `organize` is an [`Item`](crate::Item).

use serde::{Deserialize, Serialize};

/// The reply of `organize`. A reply of `null` instead leaves the file where it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    /// The target folder, relative to the destination, with `/` between its parts.
    #[serde(default, deserialize_with = "crate::null_as_empty")]
    pub folder: String,
    /// The file's new name. When it is absent, the file keeps its name.
    #[serde(default)]
    pub filename: Option<String>,
    /// How sure the plugin is of this placement, from 0 to 1.
    pub confidence: f64,
}
