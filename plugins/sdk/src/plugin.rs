//! What every plugin has, whatever its kinds.

use crate::{Health, Result};

/// The lifecycle of a plugin. No function takes `self`, because every call runs in a fresh instance that
/// keeps no state.
pub trait Plugin {
    /// Runs when the plugin is enabled or reloaded.
    ///
    /// A failure rejects the plugin. Fail for an invalid setting, but report a missing one from
    /// [`health_check`](Self::health_check).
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

    /// Returns the ids of the media types that the plugin is called for. The default, `*`, stands for all.
    ///
    /// The host asks once, so the answer applies to all of the plugin's kinds.
    fn supported_types() -> Vec<String> {
        vec!["*".into()]
    }
}
