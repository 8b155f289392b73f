//! A persistent store of JSON values, private to one tenant and plugin.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The maximum length of a key in bytes. A key must not be empty.
pub const KEY_BYTES: usize = 1024;
/// The maximum size of a value in bytes, written as JSON.
pub const VALUE_BYTES: usize = 1 << 20;
/// The most keys in one batch or page.
pub const MAX_KEYS: usize = 10_000;

/// Reads one value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Get {
    /// The key to read.
    pub key: String,
}

/// The reply to [`Get`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Found {
    /// The stored value, or null if the key has none.
    pub value: Value,
}

/// Stores one value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Set {
    /// The key to write.
    pub key: String,
    /// The value to store, which may be any JSON.
    pub value: Value,
}

/// Removes one value, if it is there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delete {
    /// The key to remove.
    pub key: String,
}

/// Makes several changes atomically.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Batch {
    /// The keys to remove. They are removed before `set` is applied.
    pub delete: Vec<String>,
    /// The values to store, by key.
    pub set: BTreeMap<String, Value>,
}

/// Lists entries in the byte order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct List {
    /// Only keys that start with this prefix are listed.
    pub prefix: String,
    /// The last key of the previous page.
    pub after: Option<String>,
    /// The most entries to return, 1,000 by default. A page also ends once it holds 4 MiB.
    pub limit: Option<u32>,
}

/// One page of the entries that [`List`] asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Page {
    /// Values by key.
    pub entries: BTreeMap<String, Value>,
    /// Whether more entries follow this page.
    pub has_more: bool,
}
