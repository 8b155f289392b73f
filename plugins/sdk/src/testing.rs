//! Runs a plugin's logic natively, against files and settings held in memory.

use std::marker::PhantomData;

use serde_json::Value;

use crate::host::STATE;
use crate::log::Level;

/// The host that this thread's SDK calls reach. Making one forgets the previous one's state.
#[derive(Debug)]
pub struct TestHost(PhantomData<*const ()>);

impl TestHost {
    /// A host without files or settings.
    pub fn new() -> Self {
        STATE.take();
        Self(PhantomData)
    }

    /// A host whose settings are the defaults in the text of a `plugin.toml`.
    ///
    /// # Panics
    ///
    /// If the text is not TOML.
    pub fn with_manifest(manifest: &str) -> Self {
        let manifest: Value = toml::from_str(manifest).expect("the manifest is TOML");
        let host = Self::new();
        for (key, entry) in manifest["config"].as_object().into_iter().flatten() {
            let default = if entry.is_object() { entry.get("default") } else { Some(entry) };
            if let Some(default) = default {
                host.set(key, default.clone());
            }
        }
        host
    }

    /// Changes a setting.
    pub fn set(&self, key: &str, value: impl Into<Value>) {
        STATE.with_borrow_mut(|state| state.settings.insert(key.into(), value.into()));
    }

    /// Adds or replaces a file.
    pub fn add_file(&self, path: &str, content: impl Into<Vec<u8>>) {
        STATE.with_borrow_mut(|state| state.files.insert(path.into(), content.into()));
    }

    /// Puts a path outside the plugin's grant.
    pub fn forbid(&self, path: &str) {
        STATE.with_borrow_mut(|state| state.forbidden.insert(path.into()));
    }

    /// The content of a file that was added, or that the plugin wrote.
    pub fn file(&self, path: &str) -> Option<Vec<u8>> {
        STATE.with_borrow(|state| state.files.get(path).cloned())
    }

    /// How many bytes the plugin has read from files.
    pub fn bytes_read(&self) -> usize {
        STATE.with_borrow(|state| state.bytes_read)
    }

    /// The lines that the plugin has logged.
    pub fn log(&self) -> Vec<(Level, String)> {
        STATE.with_borrow(|state| state.log.clone())
    }
}

impl Default for TestHost {
    fn default() -> Self {
        Self::new()
    }
}
