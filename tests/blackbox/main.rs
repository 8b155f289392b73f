//! Tests of the real binary, with real workers and real SQLite, each in a scratch folder.

#![expect(clippy::disallowed_methods, reason = "the tests are clients")]
#![expect(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod api;
mod bundled;
mod campaign;
mod cli;
mod compatibility;
mod configuration;
mod contract;
mod duplicates;
mod faults;
mod formats;
mod grants;
mod handover;
mod harness;
mod hostile;
mod jail;
mod kit;
mod library;
mod loading;
mod moves;
mod organize;
mod pipelines;
mod quotas;
mod search;
mod supervision;
mod systemd;
mod tokens;
mod video;
mod watching;
mod web;
