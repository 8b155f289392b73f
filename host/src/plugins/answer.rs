//! How a call to a plugin can end.

use std::time::Duration;

use bytes::Bytes;
use mediacell_contract::{Failure, FailureKind};
use serde_json::Value;

use crate::problem::{Problem, ProblemKind};
use crate::supervisor::{CallError, Reply};
use crate::text::shorten;

const MESSAGE_CHARACTERS: usize = 1000;

/// What came of a call.
pub struct Answer<T> {
    /// The checked reply.
    pub value: Result<T, Setback>,
    /// The first thing outside its grant that the plugin tried.
    pub denied: Option<Problem>,
}

/// Why a call has no reply.
#[derive(Debug, thiserror::Error)]
pub enum Setback {
    /// The plugin is well, and could not do this one thing.
    #[error("{0}")]
    Refused(Failure),
    /// It trapped, crashed, passed a limit or replied badly.
    #[error("{1}")]
    Failed(ProblemKind, String),
    /// No worker ran it, through no fault of the call's.
    #[error("{0}")]
    Unavailable(String),
    /// The plugin was disabled, or its breaker tripped.
    #[error("the plugin was stopped")]
    Stopped,
}

impl Setback {
    /// The problem that it is for an item.
    pub fn kind(&self) -> ProblemKind {
        match self {
            Self::Refused(Failure { kind: FailureKind::TooLarge, .. }) => ProblemKind::TooLarge,
            Self::Refused(Failure { kind: FailureKind::Io, .. }) => ProblemKind::Io,
            Self::Refused(_) => ProblemKind::PluginError,
            Self::Failed(kind, _) => *kind,
            Self::Unavailable(_) | Self::Stopped => ProblemKind::Crash,
        }
    }

    /// Whether the fault lay with neither the request nor the plugin, so that another try may work.
    pub fn is_passing(&self) -> bool {
        !matches!(self, Self::Failed(..)) && matches!(self.kind(), ProblemKind::Io | ProblemKind::Crash)
    }

    /// How long the plugin asks to be left alone.
    pub fn retry_after(&self) -> Option<Duration> {
        let Self::Refused(failure) = self else { return None };
        failure.retry_after_secs.map(|seconds| Duration::from_secs(seconds.into()))
    }
}

/// Reads how a call ended, and has `check` read its reply and its output file.
pub fn interpret<T>(
    function: &str,
    reply: Result<Reply, CallError>,
    check: impl FnOnce(Value, Bytes) -> Result<T, String>,
) -> Result<T, Setback> {
    let bad_reply = |why| {
        Setback::Failed(
            ProblemKind::BadReply,
            shorten(format!("{function} replied badly: {why}"), MESSAGE_CHARACTERS),
        )
    };
    match reply {
        Ok(reply) => read(reply, check).map_err(bad_reply)?.map_err(Setback::Refused),
        Err(CallError::Blamed(kind, message)) => Err(Setback::Failed(kind, message)),
        Err(CallError::Unavailable(message)) => Err(Setback::Unavailable(message)),
        Err(CallError::Stopped) => Err(Setback::Stopped),
    }
}

/// The outer error is a reply that breaks the contract; the inner one is a clean failure.
fn read<T>(
    Reply { result, output }: Reply,
    check: impl FnOnce(Value, Bytes) -> Result<T, String>,
) -> Result<Result<T, Failure>, String> {
    let json: Value = serde_json::from_slice(&result).map_err(|error| format!("it is not JSON: {error}"))?;
    if !json["error"].is_null() {
        let failure: Failure = serde_json::from_value(json).map_err(|error| error.to_string())?;
        return Ok(Err(Failure { message: shorten(failure.message, MESSAGE_CHARACTERS), ..failure }));
    }
    // serde would also take a list for a struct.
    if !json.is_object() && !json.is_null() {
        return Err("it is not a JSON object".into());
    }
    check(json, output).map(Ok)
}
