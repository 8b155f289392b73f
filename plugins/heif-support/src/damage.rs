//! The failure for a file that breaks the format.

use std::fmt::Display;

use mediacell_sdk::Failure;

pub fn damaged(cause: impl Display) -> Failure {
    Failure::new(format!("the HEIF file is damaged: {cause}"))
}
