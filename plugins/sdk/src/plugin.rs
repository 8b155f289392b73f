//! What every plugin has, whatever its kinds.

use crate::{Health, Result};

/// The lifecycle. No function takes `self`, because every call runs in a fresh instance and nothing is kept.
pub trait Plugin {
    /// Runs when the plugin is enabled or reloaded. A failure rejects the plugin, so fail for a setting that
    /// is wrong, and leave one that is only missing to [`health_check`](Self::health_check).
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
