//! The reply of `health_check`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Whether a plugin can do its work.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Health {
    /// Whether it can.
    pub healthy: bool,
    /// Why it cannot.
    #[serde(default)]
    pub message: Option<String>,
    /// Figures for the operator.
    #[serde(default, deserialize_with = "crate::null_as_empty")]
    pub metrics: Map<String, Value>,
}

impl Health {
    /// All is well.
    pub fn healthy() -> Self {
        Self { healthy: true, message: None, metrics: Map::new() }
    }

    /// The plugin cannot work, for this reason.
    pub fn unhealthy(message: impl Into<String>) -> Self {
        Self { healthy: false, message: Some(message.into()), metrics: Map::new() }
    }
}
