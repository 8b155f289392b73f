//! How a call to a plugin can end.

use std::time::Duration;

use bytes::Bytes;
use mediacell_contract::FailureKind;
use mediacell_store::library::{Metadata, Problem, ProblemKind};
use mediacell_supervisor::{CallError, Fault, FaultKind, Reply};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::json::{self, ParseError};
use crate::text::shorten;

const MESSAGE_CHARACTERS: usize = 1000;

/// What came of a call.
pub struct CallResult<T> {
    /// The checked reply.
    pub value: Result<T, PluginError>,
    /// The first thing outside its grant that the plugin tried.
    pub denied: Option<Problem>,
}

/// A clean failure. It has the JSON of [`mediacell_contract::Failure`], which describes each field.
#[derive(Debug, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    #[serde(rename = "error")]
    pub message: String,
    #[serde(default)]
    pub kind: FailureKind,
    pub partial: Option<Box<Metadata>>,
    pub retry_after_secs: Option<u32>,
}

/// The field that tells a failure from any other reply.
#[derive(Deserialize)]
struct Envelope {
    error: Option<IgnoredAny>,
}

/// Why a call gave no usable result.
#[derive(Debug, thiserror::Error)]
pub enum PluginError {
    /// The plugin is healthy, and could not do this one thing.
    #[error("{0}")]
    Refused(Failure),
    /// The plugin trapped, crashed, passed a limit or replied badly.
    #[error(transparent)]
    Fault(Fault),
    /// No worker ran the call, through no fault of the call's.
    #[error("{0}")]
    Unavailable(String),
    /// The plugin was disabled, or its breaker tripped.
    #[error("the plugin was stopped")]
    Stopped,
}

impl PluginError {
    /// Returns the kind of problem that an item shows for this error.
    pub fn kind(&self) -> ProblemKind {
        match self {
            Self::Refused(Failure { kind: FailureKind::TooLarge, .. }) => ProblemKind::TooLarge,
            Self::Refused(Failure { kind: FailureKind::Io, .. }) => ProblemKind::Io,
            Self::Refused(_) => ProblemKind::PluginError,
            Self::Fault(fault) => match fault.kind {
                FaultKind::PluginError => ProblemKind::PluginError,
                FaultKind::Trap => ProblemKind::Trap,
                FaultKind::OutOfMemory => ProblemKind::OutOfMemory,
                FaultKind::CpuLimit => ProblemKind::CpuLimit,
                FaultKind::Timeout => ProblemKind::Timeout,
                FaultKind::Crash => ProblemKind::Crash,
                FaultKind::SandboxViolation => ProblemKind::SandboxViolation,
                FaultKind::BadReply => ProblemKind::BadReply,
            },
            Self::Unavailable(_) | Self::Stopped => ProblemKind::Crash,
        }
    }

    /// Returns whether the fault lay with neither the request nor the plugin, so that another try may work.
    pub fn is_transient(&self) -> bool {
        matches!(
            self,
            Self::Unavailable(_) | Self::Stopped | Self::Refused(Failure { kind: FailureKind::Io, .. })
        )
    }

    /// Returns how long the plugin asks to be left alone.
    pub fn retry_after(&self) -> Option<Duration> {
        let Self::Refused(failure) = self else { return None };
        failure.retry_after_secs.map(|seconds| Duration::from_secs(seconds.into()))
    }
}

/// Reads how a call ended, and has `check` read its reply and its output file.
pub fn interpret<T>(
    function: &str,
    reply: Result<Reply, CallError>,
    check: impl FnOnce(&str, Bytes) -> Result<T, String>,
) -> Result<T, PluginError> {
    let bad_reply = |why| {
        let message = shorten(format!("{function} replied badly: {why}"), MESSAGE_CHARACTERS);
        PluginError::Fault(Fault::new(FaultKind::BadReply, message))
    };
    read(reply?, check).map_err(bad_reply)?.map_err(PluginError::Refused)
}

impl From<CallError> for PluginError {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Fault(fault) => Self::Fault(fault),
            CallError::Stopped => Self::Stopped,
            CallError::RequestTooLarge(_) => Self::Refused(Failure {
                message: error.to_string(),
                kind: FailureKind::TooLarge,
                partial: None,
                retry_after_secs: None,
            }),
            other => Self::Unavailable(other.to_string()),
        }
    }
}

/// Reads a reply. The outer error is a reply that breaks the contract; the inner one is a clean failure.
fn read<T>(
    Reply { result, output }: Reply,
    check: impl FnOnce(&str, Bytes) -> Result<T, String>,
) -> Result<Result<T, Failure>, String> {
    let json = str::from_utf8(&result).map_err(|error| format!("it is not JSON: {error}"))?;
    // Only an object or `null` is a reply, but serde would also take a list for a struct.
    if !json.trim_start().starts_with(['{', 'n']) {
        parse_reply::<IgnoredAny>(json).map_err(|cause| format!("it is not JSON: {cause}"))?;
        return Err("it is not a JSON object".into());
    }
    let envelope: Option<Envelope> = parse_reply(json).map_err(|cause| format!("it is not JSON: {cause}"))?;
    if envelope.is_some_and(|envelope| envelope.error.is_some()) {
        let failure: Failure = parse_reply(json)?;
        return Ok(Err(Failure { message: shorten(failure.message, MESSAGE_CHARACTERS), ..failure }));
    }
    check(json, output).map(Ok)
}

/// Reads a reply as a `T`. Of a key that is given twice, the last counts.
pub fn parse_reply<T: DeserializeOwned>(reply: &str) -> Result<T, String> {
    let parsed = match json::parse(reply.as_bytes()) {
        Err(ParseError::Invalid(error)) if error.to_string().starts_with("duplicate field") => {
            json::parse(json::compact(reply, usize::MAX).map_err(|error| error.to_string())?.text.as_bytes())
        }
        parsed => parsed,
    };
    parsed.map_err(|error| error.to_string())
}
