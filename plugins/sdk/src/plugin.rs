//! What every plugin has, whatever its kinds.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::Result;

/// The lifecycle. No function takes `self`, because every call runs in a fresh instance and nothing is kept.
pub trait Plugin {
    /// Runs when the plugin is enabled or reloaded. A failure rejects the plugin, so check settings here.
    fn initialize() -> Result<()> {
        Ok(())
    }

    /// Runs when the plugin is disabled or the server stops.
    fn shutdown() -> Result<()> {
        Ok(())
    }

    /// Tells whether the plugin can do its work.
    fn health_check() -> Health {
        Health::healthy()
    }

    /// The ids of the media types that the plugin is called for. `*`, the default, stands for all.
    ///
    /// The host asks once for all of a plugin's kinds, so they share this answer.
    fn supported_types() -> Vec<String> {
        vec!["*".into()]
    }
}

/// The reply of [`Plugin::health_check`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Health {
    /// Whether the plugin can do its work.
    pub healthy: bool,
    /// Why it cannot.
    pub message: Option<String>,
    /// Figures for the operator.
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
