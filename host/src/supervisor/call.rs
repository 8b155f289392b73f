//! A call, how it can end, and what the supervisor keeps with it on the way.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mediacell_proto::worker::{Usage, call::Handicap};
use tokio::sync::oneshot;

use crate::broker::{Errand, Tally};
use crate::problem::ProblemKind;

/// One function call in a worker.
pub struct Call {
    /// The exported function.
    pub function: String,
    /// JSON; `None` for lifecycle functions.
    pub request: Option<Bytes>,
    /// The file being processed.
    pub subject: Option<Subject>,
    /// What the plugin writes to this path comes back as [`Reply::output`].
    pub output_path: Option<String>,
    /// Wall time, from when the call starts to run.
    pub timeout: Duration,
    /// Such a call is never queued behind others and never repeated, and is killed when its caller leaves.
    pub has_side_effects: bool,
    /// A caller chose its input and its time, so however it ends, the circuit breaker takes no notice.
    pub is_on_demand: bool,
    /// Why it is made.
    pub errand: Errand,
    /// What a crash test makes go wrong.
    pub handicap: Option<Handicap>,
}

impl Call {
    /// A repeatable call without arguments.
    pub fn new(function: &str, timeout: Duration) -> Self {
        let (function, errand) = (function.to_owned(), Errand::default());
        Self {
            function,
            request: None,
            subject: None,
            output_path: None,
            timeout,
            has_side_effects: false,
            is_on_demand: false,
            errand,
            handicap: None,
        }
    }

    /// A repeatable call with a JSON request.
    pub fn with(function: &str, request: &impl serde::Serialize, timeout: Duration) -> Self {
        Self {
            request: Some(serde_json::to_vec(request).unwrap_or_default().into()),
            ..Self::new(function, timeout)
        }
    }
}

/// A file that is open for reading, and the path by which a plugin knows it.
#[derive(Clone)]
pub struct Subject {
    /// With replacement characters where the real path is not UTF-8.
    pub path: String,
    /// Read-only, since a descriptor cannot be taken back.
    pub file: Arc<File>,
}

/// How a call ended.
#[derive(Debug)]
pub struct Outcome {
    /// The worker's answer, which is bounded and otherwise unchecked.
    pub reply: Result<Reply, CallError>,
    /// The first access that the broker denied during the call.
    pub denied: Option<String>,
    /// What a wasm plugin used, if its worker lived to tell.
    pub usage: Usage,
}

/// A worker's answer.
#[derive(Debug)]
pub struct Reply {
    /// What should be JSON.
    pub result: Bytes,
    /// What was written to the output path.
    pub output: Bytes,
}

/// Why there is no reply.
#[derive(Clone, Debug, thiserror::Error)]
pub enum CallError {
    /// This call failed by itself, and would again.
    #[error("{1}")]
    Blamed(ProblemKind, String),
    /// No worker lived to run the call, through no fault of the call's.
    #[error("{0}")]
    Unavailable(String),
    /// The pool was stopped first.
    #[error("the plugin was stopped")]
    Stopped,
}

/// A call in the supervisor's care. Dropping it tells the caller [`CallError::Stopped`].
pub(super) struct Job {
    pub call: Call,
    pub history: History,
    pub denied: Option<String>,
    pub tally: Tally,
    pub caller: oneshot::Sender<Outcome>,
}

/// What has happened to the workers that held a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct History {
    /// One died, so the call now runs alone.
    pub suspect: bool,
    pub outside_kills: u32,
    pub evictions: u32,
}

impl Job {
    pub fn finish(self, reply: Result<Reply, CallError>, usage: Usage) {
        // A caller that has gone no longer cares.
        let _ = self.caller.send(Outcome { reply, denied: self.denied, usage });
    }
}
