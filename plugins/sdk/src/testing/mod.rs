//! Runs a plugin's logic natively, against a host held in memory.

mod answer;

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::time::Duration;

pub use mediacell_contract::services::Progress;
pub use mediacell_contract::services::http::{Body as SentBody, Part as SentPart, Request as SentRequest};
use serde_json::Value;

pub use self::answer::Answer;
use crate::Item;
use crate::host::STATE;
use crate::log::Level;

/// The host that this thread's SDK calls reach. Creating one discards the state of the previous one.
#[derive(Debug)]
pub struct TestHost(PhantomData<*const ()>);

impl TestHost {
    /// Creates an empty host that grants every capability. Its clock starts at the Unix epoch.
    pub fn new() -> Self {
        STATE.take();
        Self(PhantomData)
    }

    /// Creates a host from the text of a `plugin.toml`. The settings are the manifest's defaults, and
    /// `network`, `library` and `environment` are granted only as the manifest asks.
    ///
    /// # Panics
    ///
    /// Panics if the text is not TOML.
    pub fn with_manifest(manifest: &str) -> Self {
        let manifest: Value = toml::from_str(manifest).expect("the manifest is TOML");
        let host = Self::new();
        STATE.with_borrow_mut(|state| state.capabilities = Some(manifest["capabilities"].clone()));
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

    /// Makes reads and writes of a path fail as not permitted.
    pub fn forbid(&self, path: &str) {
        STATE.with_borrow_mut(|state| state.forbidden.insert(path.into()));
    }

    /// Returns the content of a file that the test added or the plugin wrote.
    pub fn file(&self, path: &str) -> Option<Vec<u8>> {
        STATE.with_borrow(|state| state.files.get(path).cloned())
    }

    /// Returns how many bytes the plugin has read from files.
    pub fn bytes_read(&self) -> usize {
        STATE.with_borrow(|state| state.bytes_read)
    }

    /// Returns the lines that the plugin has logged.
    pub fn log(&self) -> Vec<(Level, String)> {
        STATE.with_borrow(|state| state.log.clone())
    }

    /// Sets an environment variable.
    pub fn set_env(&self, key: &str, value: &str) {
        STATE.with_borrow_mut(|state| state.environment.insert(key.into(), value.into()));
    }

    /// Returns the type and payload of each event that the plugin has emitted.
    pub fn events(&self) -> Vec<(String, Value)> {
        STATE.with_borrow(|state| state.events.clone())
    }

    /// Returns every entry of the key-value store.
    pub fn store(&self) -> BTreeMap<String, Value> {
        STATE.with_borrow(|state| state.store.entries.clone())
    }

    /// Limits the total size of the store's keys and values. The default is 256 MiB.
    pub fn set_quota(&self, bytes: usize) {
        STATE.with_borrow_mut(|state| state.store.quota = bytes);
    }

    /// Queues the answer to an HTTP request. When the queue is empty, a request fails as if the server were
    /// unreachable.
    pub fn answer(&self, answer: Answer) {
        STATE.with_borrow_mut(|state| state.answers.push_back(answer.0));
    }

    /// Returns the HTTP requests that the plugin has made.
    pub fn requests(&self) -> Vec<SentRequest> {
        STATE.with_borrow(|state| state.requests.clone())
    }

    /// Adds an item to the library, or replaces the one with its id.
    ///
    /// The test host's search supports plain words, `tag:`, `type:`, `category:` and `status:`, and orders items by id.
    pub fn add_item(&self, item: Item) {
        STATE.with_borrow_mut(|state| state.library.items.insert(item.id.clone(), item));
    }

    /// Returns an item, including the plugin's edits.
    pub fn item(&self, id: &str) -> Option<Item> {
        STATE.with_borrow(|state| state.library.items.get(id).cloned())
    }

    /// Stores a thumbnail for an item. Does nothing unless the item was added before.
    pub fn add_thumbnail(&self, id: &str, mime_type: &str, content: impl AsRef<[u8]>) {
        STATE.with_borrow_mut(|state| state.library.add_thumbnail(id, mime_type, content.as_ref()));
    }

    /// Sets the clock, as a time since the Unix epoch. The clock advances only when the plugin sleeps.
    pub fn set_time(&self, since_epoch: Duration) {
        STATE.with_borrow_mut(|state| {
            state.unix_millis = since_epoch.as_millis().try_into().unwrap_or(i64::MAX);
        });
    }

    /// Returns the progress reports that the task has made.
    pub fn progress(&self) -> Vec<Progress> {
        STATE.with_borrow(|state| state.progress.clone())
    }

    /// Cancels the task after `reports` more progress reports, or at once if `reports` is 0.
    pub fn cancel_after(&self, reports: usize) {
        STATE.with_borrow_mut(|state| state.cancel_after = Some(state.progress.len() + reports));
    }
}

impl Default for TestHost {
    fn default() -> Self {
        Self::new()
    }
}
