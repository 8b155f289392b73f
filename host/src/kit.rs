//! The plugin author's tools. They need no server, accept unsigned plugins, and use the real supervisor and jail.
//!
//! A [`Bench`] runs one [`Trial`] at a time. The [`crash_test`] makes trials from the [`cases`], from each kind's
//! [`requests`] and from their [`mutation`]s, and [`shrink`]s those that fail.

#![expect(clippy::disallowed_methods, reason = "an author's tools run in no server")]

mod bench;
pub mod cargo;
mod cases;
pub mod check;
pub mod crash_test;
mod mutation;
mod requests;
pub mod scaffold;
mod shrink;
mod trial;

pub use self::bench::Bench;
pub use self::trial::{Trial, TrialFault, TrialResult};
use crate::error::{Error, Result};
use crate::plugins::{Build, Origin};

/// Reads the plugin in an author's folder.
pub fn read(folder: &std::path::Path) -> Result<Build> {
    Build::read(folder, |_| Origin::Found(folder.into())).map_err(|broken| Error::invalid(broken.reason))
}
