//! Why a request to the service failed.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use mediacell_store::{EventLimitError, StoreError};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::config::toml_file::TomlError;

/// A result with the service's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failed request.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub code: Code,
    /// The text for people, which names the thing that failed and the cause.
    pub message: String,
    retry_after: Option<Duration>,
}

/// The `code` in an error's JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Code {
    /// The request itself is wrong.
    InvalidArgument,
    /// There is no valid token.
    Unauthenticated,
    /// The token's role is too low.
    PermissionDenied,
    /// The thing that was asked for does not exist in this tenant.
    NotFound,
    /// The route takes other methods.
    MethodNotAllowed,
    /// The request came too slowly.
    RequestTimeout,
    /// The request conflicts with the current state.
    Conflict,
    /// The thing has changed since the caller saw it.
    PreconditionFailed,
    /// The request is past a size limit.
    TooLarge,
    /// The upload is past the tenant's quota.
    QuotaExceeded,
    /// The range lies outside the file.
    OutOfRange,
    /// The tenant asks too often, or too much at once.
    RateLimited,
    /// The caller's deadline passed.
    DeadlineExceeded,
    /// The work was stopped.
    Cancelled,
    /// The server, or its workers, cannot serve now.
    Unavailable,
    /// A plugin failed to answer.
    PluginFailed,
    /// There is no room to write.
    DiskFull,
    /// Anything else.
    Internal,
}

impl Code {
    /// Returns an error with this code and message.
    pub fn because(self, message: impl Display) -> Error {
        Error { code: self, message: message.to_string(), retry_after: None }
    }
}

impl Error {
    /// Returns a function for `map_err` that words an I/O error as "cannot VERB PATH: CAUSE".
    pub fn on(verb: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| {
            let Self { code, message, .. } = cause.into();
            code.because(format!("cannot {verb} {}: {message}", path.display()))
        }
    }

    /// Returns the error for a request that is wrong in itself.
    pub fn invalid(message: impl Display) -> Self {
        Code::InvalidArgument.because(message)
    }

    /// Returns the error that there is no `what` of this name.
    pub fn no_such(what: &str, name: &str) -> Self {
        Code::NotFound.because(format!("there is no {what} `{name:.300}`"))
    }

    /// Returns the error for work that panicked.
    pub fn bug() -> Self {
        Code::Internal.because("the request met a bug; the server's log has more")
    }

    /// Sets how long the caller should wait before it tries again.
    #[must_use]
    pub fn with_retry_after(self, wait: Duration) -> Self {
        Self { retry_after: Some(wait), ..self }
    }

    /// Returns the seconds after which to try again, if the error is transient.
    pub fn retry_after(&self) -> Option<u64> {
        let is_transient = matches!(self.code, Code::RateLimited | Code::Unavailable | Code::Cancelled);
        self.retry_after.map(|wait| wait.as_secs().max(1)).or(is_transient.then_some(1))
    }

    /// Returns the error as REST and `--json` show it.
    pub fn json(&self) -> Value {
        json!({"error": {"code": self.code, "message": self.message}})
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let code = match error.kind() {
            ErrorKind::NotFound => Code::NotFound,
            ErrorKind::NotADirectory | ErrorKind::InvalidFilename | ErrorKind::InvalidInput => {
                Code::InvalidArgument
            }
            ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => Code::PermissionDenied,
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Code::DiskFull,
            _ if crate::meter::shortage::is_shortage(&error) => Code::Unavailable,
            _ => Code::Internal,
        };
        code.because(error)
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        if let Some(exhausted) = error.refusal::<crate::meter::Exhausted>() {
            exhausted.clone().into()
        } else if error.is_disk_full() {
            Code::DiskFull.because(error)
        } else if error.is_shortage() {
            Code::Unavailable.because(error)
        } else {
            Code::Internal.because(error)
        }
    }
}

impl From<EventLimitError> for Error {
    fn from(error: EventLimitError) -> Self {
        Code::RateLimited.because(error)
    }
}

impl From<TomlError> for Error {
    fn from(error: TomlError) -> Self {
        Self::invalid(error)
    }
}

impl From<mediacell_supervisor::SetupError> for Error {
    fn from(error: mediacell_supervisor::SetupError) -> Self {
        Code::Unavailable.because(error)
    }
}
