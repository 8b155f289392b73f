//! The plugin's log, which the host keeps and rate-limits.

use std::fmt::Display;

use crate::host;

/// The severity of a log line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// Something failed. If the call then traps, the host quotes the last such line in the problem that it records.
    Error = 0,
    /// Something looks wrong, and the call goes on.
    Warn = 1,
    /// The line is worth reading in normal use.
    Info = 2,
    /// The line is meant for the plugin's author.
    Debug = 3,
}

/// Logs at [`Level::Error`].
pub fn error(message: impl Display) {
    host::log(Level::Error, &message.to_string());
}

/// Logs at [`Level::Warn`].
pub fn warn(message: impl Display) {
    host::log(Level::Warn, &message.to_string());
}

/// Logs at [`Level::Info`].
pub fn info(message: impl Display) {
    host::log(Level::Info, &message.to_string());
}

/// Logs at [`Level::Debug`].
pub fn debug(message: impl Display) {
    host::log(Level::Debug, &message.to_string());
}
