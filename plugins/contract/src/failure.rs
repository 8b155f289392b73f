//! The reply of a call that failed cleanly.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Metadata;

/// `{"error": "message"}`: the plugin is well, and could not do this one thing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    /// The cause, in words for the file's owner.
    #[serde(rename = "error")]
    pub message: String,
    /// The problem kind that the item gets.
    #[serde(default)]
    pub kind: FailureKind,
    /// What `extract_metadata` could read from a damaged file. The item keeps it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub partial: Option<Box<Metadata>>,
    /// How long the host should wait before it repeats a look-up or an event.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retry_after_secs: Option<u32>,
}

/// The problem kinds that a plugin may name itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureKind {
    /// The file is past a stated limit.
    TooLarge,
    /// A file or a server could not be reached. The host tries again later.
    Io,
    /// Anything else, such as a damaged file.
    #[default]
    #[serde(other)]
    PluginError,
}

impl Failure {
    /// A failure of kind `plugin_error`.
    pub fn new(message: impl fmt::Display) -> Self {
        let message = message.to_string();
        Self { message, kind: FailureKind::PluginError, partial: None, retry_after_secs: None }
    }

    /// A failure of kind `too_large`.
    pub fn too_large(message: impl fmt::Display) -> Self {
        Self { kind: FailureKind::TooLarge, ..Self::new(message) }
    }

    /// A failure of kind `io`.
    pub fn io(message: impl fmt::Display) -> Self {
        Self { kind: FailureKind::Io, ..Self::new(message) }
    }

    /// A failure of kind `io`, from a server that asks to be left alone for so long.
    pub fn busy(message: impl fmt::Display, retry_after_secs: u32) -> Self {
        Self { retry_after_secs: Some(retry_after_secs), ..Self::io(message) }
    }

    /// Attaches what could be read before the failure.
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
