//! The services of `host_call`. Each request type names its service and its reply.
//!
//! After a negative result, the exchange buffer holds the reason, as up to [`REASON_BYTES`] of text.

pub mod http;
pub mod kv;
pub mod library;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The maximum length in bytes of the reason for a refusal.
pub const REASON_BYTES: usize = 1024;

/// A request of `host_call`.
pub trait Service: Serialize + DeserializeOwned {
    /// The name that `host_call` takes.
    const NAME: &str;
    /// The type of the service's reply.
    type Reply: Serialize + DeserializeOwned;
}

macro_rules! services {
    ($($name:literal: $request:ty => $reply:ty,)*) => {
        $(impl Service for $request {
            const NAME: &str = $name;
            type Reply = $reply;
        })*

        /// The name of every service.
        pub const NAMES: &[&str] = &[$($name),*];
    };
}

services! {
    "kv.get": kv::Get => kv::Found,
    "kv.set": kv::Set => Done,
    "kv.delete": kv::Delete => Done,
    "kv.batch": kv::Batch => Done,
    "kv.list": kv::List => kv::Page,
    "http.request": http::Request => http::Response,
    "library.search": library::Search => library::Page,
    "library.get": library::Get => crate::Item,
    "library.edit": library::Edit => crate::Item,
    "library.thumbnail": library::Thumbnail => library::Picture,
    "task.progress": Progress => TaskState,
    "task.cancelled": Cancelled => TaskState,
    "time.now": Now => Time,
    "time.sleep": Sleep => Done,
}

/// The empty reply of a service that returns no data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Done {}

/// Reports a task's progress. Outside a task, the request does nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// The number of steps completed.
    pub done: u64,
    /// The total number of steps, if known.
    pub total: Option<u64>,
    /// A description of the current step.
    pub message: Option<String>,
}

/// Asks whether the task should stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cancelled {}

/// Whether the running task should stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskState {
    /// Whether the task was cancelled. The host kills a task that has not returned two seconds later.
    pub cancelled: bool,
}

/// Asks for the time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Now {}

/// The current time on the host's clock.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Time {
    /// Milliseconds since the Unix epoch.
    pub unix_millis: i64,
    /// The same time as text, like `2026-01-31T12:00:00Z`.
    pub utc: String,
}

/// Waits without using fuel. The wait counts against the call's deadline, and ends early when a task is cancelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sleep {
    /// The time to wait, in milliseconds.
    pub millis: u32,
}
