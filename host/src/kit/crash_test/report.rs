//! The outcome of a crash test, as `--json` prints it.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

/// What a crash test found.
#[derive(Default, Serialize)]
pub struct Report {
    /// The plugin's name.
    pub plugin: String,
    /// As it was given.
    pub seed: u64,
    /// Whether no check failed.
    pub passed: bool,
    /// One for each case, and for each function under each strain.
    pub checks: Vec<Check>,
    /// What each function needs of its limits.
    pub headroom: Vec<Headroom>,
    /// What could not be tried.
    pub notes: BTreeSet<String>,
}

/// Some calls that belong together. They stop at the first failure.
#[derive(Serialize)]
pub struct Check {
    /// A function, or `case`.
    pub group: String,
    /// The strain, or the case's name.
    pub name: String,
    /// How many were made.
    pub calls: usize,
    /// With the shrinking.
    pub seconds: f64,
    /// The first.
    pub failure: Option<Failure>,
}

/// A call that failed.
#[derive(Serialize)]
pub struct Failure {
    /// A problem's kind, or `mismatch` for a case's wrong reply.
    pub kind: String,
    /// The cause.
    pub message: String,
    /// The innermost function first.
    pub backtrace: Vec<String>,
    /// The saved call, for `plugin call --replay`.
    pub saved: PathBuf,
    /// The command that makes it again.
    pub replay: String,
}

/// The most that a function used on plain input, beside what its manifest allows.
#[derive(Default, Serialize)]
pub struct Headroom {
    pub function: String,
    pub peak_memory: u64,
    pub memory_limit: u64,
    pub fuel: u64,
    pub fuel_limit: u64,
    /// The problem kinds that it ended with when its limits were tightened.
    pub ran_out: BTreeSet<String>,
}
