//! Mediacell's host: it keeps the libraries and runs the pipelines, and itself parses no media and runs no plugin.
//!
//! To follow one file: a request comes through the [`api`] to the [`service`], whose job runs a [`scan`]. That hands the file
//! to the [`pipeline`], which calls [`plugins`] through the [`supervisor`], and saves what they say in the [`store`].
//!
//! This library serves the binary, its tests and its benchmarks, and is no stable interface.

pub mod api;
pub mod backup;
pub mod broker;
pub mod cli;
pub mod clock;
pub mod config;
pub mod data_dir;
pub mod doctor;
pub mod draft;
pub mod duplicates;
pub mod error;
pub mod file_name;
pub mod files;
pub mod fold;
pub mod grpc_channel;
pub mod heap;
pub mod json;
pub mod kit;
pub mod library;
pub mod meter;
pub mod metrics;
pub mod mounts;
pub mod organize;
pub mod path_text;
pub mod period;
pub mod pipeline;
pub mod plugins;
pub mod problem;
pub mod rate;
pub mod registry;
pub mod scan;
pub mod schedule;
pub mod search;
pub mod server;
pub mod service;
pub mod shortage;
pub mod store;
pub mod supervisor;
pub mod tenant;
pub mod text;
pub mod toml_file;
pub mod ui;
pub mod watcher;
pub mod web;

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

fn host_version() -> semver::Version {
    env!("CARGO_PKG_VERSION").parse().expect("cargo accepts only semver")
}

/// `N` random bytes, in hex.
fn random_hex<const N: usize>() -> std::io::Result<String> {
    let mut bytes = [0; N];
    rustix::rand::getrandom(&mut bytes[..], rustix::rand::GetRandomFlags::empty())?;
    Ok(hex::encode(bytes))
}

/// A new id. It is random, so it says nothing about other things or tenants.
fn random_id() -> std::io::Result<String> {
    random_hex::<8>()
}

/// A short hash that may be stored: it stays the same from release to release.
fn hash(bytes: &[u8]) -> i64 {
    let hash = blake3::hash(bytes);
    i64::from_le_bytes(std::array::from_fn(|index| hash.as_bytes()[index]))
}
