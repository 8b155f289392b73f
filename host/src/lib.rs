//! Mediacell's host: it keeps the libraries and runs the pipelines, and itself parses no media and runs no plugin.
//!
//! To follow one file: a request comes through `api` to the `service`, whose job runs a `scan`. That hands the file to
//! the `pipeline`, which calls `plugins` in the workers of `mediacell_supervisor`. The scan then saves what they say in
//! `mediacell_store`.
//!
//! This library serves the binary, its tests and its benchmarks, and is no stable interface.

pub mod api;
mod backup;
mod broker;
pub mod cli;
mod config;
mod error;
mod files;
mod json;
mod kit;
mod meter;
mod metrics;
mod organize;
mod pipeline;
mod plugins;
mod progress;
mod registry;
mod scan;
mod server;
mod service;
mod text;
mod watcher;
pub mod web;

pub use self::plugins::Kind as PluginKind;

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

fn host_version() -> semver::Version {
    env!("CARGO_PKG_VERSION").parse().expect("cargo accepts only semver")
}
