//! The services of `host_call`. Each request type names its service and its reply.
//!
//! After a negative result, the exchange buffer holds the reason, as up to [`REASON_BYTES`] of text.

pub mod http;
pub mod kv;
pub mod library;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The longest reason for a refusal.
pub const REASON_BYTES: usize = 1024;

/// A request of `host_call`.
pub trait Service: Serialize + DeserializeOwned {
    /// The name that `host_call` takes.
    const NAME: &str;
    /// What it yields.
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

/// The reply of a service that has nothing to tell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Done {}

/// Reports how far a task has come. Outside a task it does nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// Steps done.
    pub done: u64,
    /// Steps in all, if known.
    pub total: Option<u64>,
    /// What is being done.
    pub message: Option<String>,
}

/// Asks whether the task should stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cancelled {}

/// Whether the running task should stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskState {
    /// A task that has not returned two seconds later is killed.
    pub cancelled: bool,
}

/// Asks for the time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Now {}

/// The time.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Time {
    /// Since 1970.
    pub unix_millis: i64,
    /// Like `2026-01-31T12:00:00Z`.
    pub utc: String,
}

/// Waits without burning fuel. It counts against the call's deadline, and ends early when a task is cancelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sleep {
    /// How long.
    pub millis: u32,
}
