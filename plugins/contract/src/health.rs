//! The reply of `health_check`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Whether a plugin can do its work.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Health {
    /// Whether the plugin is able to serve calls.
    pub healthy: bool,
    /// The reason why the plugin is unhealthy.
    #[serde(default)]
    pub message: Option<String>,
    /// Any metrics that the plugin wants to show the operator.
    #[serde(default, deserialize_with = "crate::null_as_empty")]
    pub metrics: Map<String, Value>,
}

impl Health {
    /// Reports that the plugin can do its work.
    pub fn healthy() -> Self {
        Self { healthy: true, message: None, metrics: Map::new() }
    }

    /// Reports that the plugin cannot do its work, with `message` as the reason.
    pub fn unhealthy(message: impl Into<String>) -> Self {
        Self { healthy: false, message: Some(message.into()), metrics: Map::new() }
    }
}
