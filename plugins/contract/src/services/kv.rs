//! A persistent store of JSON values, private to one tenant and plugin.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The longest key. None is empty.
pub const KEY_BYTES: usize = 1024;
/// The largest value, as JSON.
pub const VALUE_BYTES: usize = 1 << 20;
/// The most keys in one batch or page.
pub const MAX_KEYS: usize = 10_000;

/// Reads one value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Get {
    /// Its key.
    pub key: String,
}

/// A value that was asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Found {
    /// Null if there is none.
    pub value: Value,
}

/// Stores one value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Set {
    /// Its key.
    pub key: String,
    /// Any JSON.
    pub value: Value,
}

/// Removes one value, if it is there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delete {
    /// Its key.
    pub key: String,
}

/// Makes several changes, all or none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Batch {
    /// These go first.
    pub delete: Vec<String>,
    /// Values by key.
    pub set: BTreeMap<String, Value>,
}

/// Lists entries in the byte order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct List {
    /// What the keys start with.
    pub prefix: String,
    /// The last key of the page before.
    pub after: Option<String>,
    /// 1,000 when absent. A page also ends once it holds 4 MiB.
    pub limit: Option<u32>,
}

/// Some entries.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Page {
    /// Values by key.
    pub entries: BTreeMap<String, Value>,
    /// Whether more follow.
    pub has_more: bool,
}
