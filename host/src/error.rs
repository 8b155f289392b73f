//! Why a request to the service failed.

use std::io;
use std::path::{Path, PathBuf};

use crate::store::StoreError;
use crate::toml_file::TomlError;

/// A result with the service's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failed request. Each message names the thing and the cause.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// There is no such thing.
    #[error("{0}")]
    NotFound(String),
    /// The request itself is wrong.
    #[error("{0}")]
    Invalid(String),
    /// The request clashes with what is there.
    #[error("{0}")]
    Conflict(String),
    /// Workers cannot run.
    #[error("{0}")]
    Unavailable(String),
    /// The configuration is wrong.
    #[error(transparent)]
    Config(#[from] TomlError),
    /// A database failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A file or folder failed.
    #[error("cannot {verb} {}: {source}", path.display())]
    File {
        /// What was tried.
        verb: &'static str,
        /// On what.
        path: PathBuf,
        /// The system's answer.
        source: io::Error,
    },
    /// The system failed otherwise.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Error {
    /// For `map_err`: says what was being done to which path.
    pub fn on(verb: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::File { verb, path: path.to_owned(), source }
    }

    /// The `code` in an error's JSON.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NotFound(_) => "not_found",
            Self::File { source, .. } if source.kind() == io::ErrorKind::NotFound => "not_found",
            Self::Invalid(_) | Self::Config(_) => "invalid_argument",
            Self::Conflict(_) => "conflict",
            Self::Unavailable(_) => "unavailable",
            Self::Store(_) | Self::File { .. } | Self::Io(_) => "internal",
        }
    }
}
