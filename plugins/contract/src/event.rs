//! The `event_handler` kind.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The request of `handle_event`. It may come more than once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Event {
    /// Counts up within the tenant, and is the same when the event comes again.
    pub id: u64,
    /// Such as `MediaImported`, or a plugin's own.
    pub event_type: String,
    /// What the type holds.
    pub payload: Map<String, Value>,
    /// When it happened, like `2026-01-31T12:00:00Z`.
    pub time: String,
    /// The plugin that emitted or caused it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}
