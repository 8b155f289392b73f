//! Mediacell's host: it keeps the libraries and runs the pipelines, and itself parses no media and runs no plugin.
//!
//! To follow one file: [`cli`] calls the [`service`], which starts a [`scan`]. The scan hands the file to the
//! [`pipeline`], which calls [`plugins`] through the [`supervisor`], and saves what they say in the [`store`].
//!
//! This library serves the binary, its tests and its benchmarks, and is no stable interface.

#![forbid(unsafe_code)]

pub mod broker;
pub mod cli;
pub mod config;
pub mod data_dir;
pub mod doctor;
pub mod error;
pub mod files;
pub mod library;
pub mod pipeline;
pub mod plugins;
pub mod problem;
pub mod scan;
pub mod search;
pub mod service;
pub mod store;
pub mod supervisor;
pub mod tenant;
pub mod text;
pub mod toml_file;

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

fn host_version() -> semver::Version {
    env!("CARGO_PKG_VERSION").parse().expect("cargo accepts only semver")
}

/// A short hash that may be stored: it stays the same from release to release.
fn hash(bytes: &[u8]) -> i64 {
    let hash = blake3::hash(bytes);
    i64::from_le_bytes(std::array::from_fn(|index| hash.as_bytes()[index]))
}
