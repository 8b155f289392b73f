//! The `event_handler` kind.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The request of `handle_event`. The host may deliver the same event more than once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Event {
    /// A sequence number within the tenant. A redelivered event keeps its number.
    pub id: u64,
    /// A system type such as `MediaImported`, or a type that a plugin defines.
    pub event_type: String,
    /// The event's data, whose fields depend on `event_type`.
    pub payload: Map<String, Value>,
    /// The time of the event, like `2026-01-31T12:00:00Z`.
    pub time: String,
    /// The plugin that emitted or caused the event, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}
