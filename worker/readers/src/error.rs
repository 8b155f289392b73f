//! What can be wrong with a file, and the messages that users see for it.

use std::fmt::{self, Display};
use std::io;

use mediacell_contract::Failure;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug)]
pub enum Error {
    /// The content is nothing like the format.
    WrongFormat,
    /// The file ends before its content does.
    Truncated,
    /// The content needs a password or a key.
    Encrypted,
    /// The content breaks the format's rules. The text says how.
    Damaged(String),
    /// The file is valid, but uses the named feature, which the reader lacks.
    Unsupported(String),
    /// The file exceeds a limit. The text says which.
    TooLarge(String),
}

impl Error {
    pub fn damaged(cause: impl Display) -> Self {
        Self::Damaged(cause.to_string())
    }

    /// Converts a decoder's error, using the message of its root cause.
    pub fn from_decoder(mut error: &(dyn std::error::Error + 'static)) -> Self {
        while let Some(cause) = error.source() {
            error = cause;
        }
        match error.downcast_ref::<io::Error>() {
            Some(error) if error.kind() == io::ErrorKind::UnexpectedEof => Self::Truncated,
            _ => Self::damaged(error),
        }
    }

    /// Builds the user-facing failure. `name` is the format's name, such as `JPEG`.
    pub fn into_failure(self, name: &str) -> Failure {
        match self {
            Self::WrongFormat => Failure::new(format!("not {} {name} file", article(name))),
            Self::Truncated => Failure::new(format!("the {name} file is truncated")),
            Self::Encrypted => Failure::new(format!("the {name} file is encrypted")),
            Self::Damaged(cause) => Failure::new(format!("the {name} file is damaged: {cause}")),
            Self::Unsupported(feature) => {
                Failure::new(format!("the {name} file uses {feature}, which is not supported"))
            }
            Self::TooLarge(cause) => Failure::too_large(format!("the {name} file is too large: {cause}")),
        }
    }
}

/// Treats an I/O error as damage. If the disk really failed, `Input` has recorded that, and its error wins.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast::<Wrapped>().map_or_else(|error| Self::from_decoder(&error), |wrapped| wrapped.0)
    }
}

/// Wraps an [`Error`] so that it can pass through a decoder that forwards only `io::Error`.
#[derive(Debug)]
struct Wrapped(Error);

impl Display for Wrapped {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, formatter)
    }
}

impl std::error::Error for Wrapped {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(Wrapped(error))
    }
}

/// Checks that the content looks like the format.
pub fn require_format(is_this_format: bool) -> Result<()> {
    if is_this_format { Ok(()) } else { Err(Error::WrongFormat) }
}

fn article(name: &str) -> &'static str {
    let is_spelled_out = ["MP", "M4", "HDF"].iter().any(|letters| name.starts_with(letters));
    if is_spelled_out || name.starts_with(['A', 'E', 'I', 'O']) { "an" } else { "a" }
}
