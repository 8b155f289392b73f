//! The reply of a call that failed cleanly.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Metadata;

/// A clean failure, sent as `{"error": "message"}`. The plugin still works, but could not serve this request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    /// The cause, worded for the user who owns the file.
    #[serde(rename = "error")]
    pub message: String,
    /// The kind of the problem that the host records on the item.
    #[serde(default)]
    pub kind: FailureKind,
    /// The metadata that `extract_metadata` could still read from a damaged file. The item keeps it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub partial: Option<Box<Metadata>>,
    /// How long the host should wait before it repeats a look-up or an event.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retry_after_secs: Option<u32>,
}

/// The kinds of problem that a plugin may report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureKind {
    /// The file exceeds a stated limit.
    TooLarge,
    /// A file or a server could not be reached. The host tries again later.
    Io,
    /// Any other failure, such as a damaged file.
    #[default]
    #[serde(other)]
    PluginError,
}

impl Failure {
    /// Creates a failure of kind `plugin_error`.
    pub fn new(message: impl fmt::Display) -> Self {
        let message = message.to_string();
        Self { message, kind: FailureKind::PluginError, partial: None, retry_after_secs: None }
    }

    /// Creates a failure of kind `too_large`.
    pub fn too_large(message: impl fmt::Display) -> Self {
        Self { kind: FailureKind::TooLarge, ..Self::new(message) }
    }

    /// Creates a failure of kind `io`.
    pub fn io(message: impl fmt::Display) -> Self {
        Self { kind: FailureKind::Io, ..Self::new(message) }
    }

    /// Creates a failure of kind `io` that asks the host to wait `retry_after_secs` before it tries again.
    pub fn busy(message: impl fmt::Display, retry_after_secs: u32) -> Self {
        Self { retry_after_secs: Some(retry_after_secs), ..Self::io(message) }
    }

    /// Attaches the metadata that was read before the failure, so that the item keeps it.
    #[must_use]
    pub fn keeping(self, partial: Metadata) -> Self {
        Self { partial: Some(Box::new(partial)), ..self }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}
