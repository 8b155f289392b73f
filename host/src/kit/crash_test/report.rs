//! The outcome of a crash test, as `--json` prints it.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

/// What a crash test found.
#[derive(Default, Serialize)]
pub struct Report {
    /// The plugin's name.
    pub plugin: String,
    /// The value of `--seed`.
    pub seed: u64,
    /// Whether no check failed.
    pub passed: bool,
    /// One check for each case, and one for each way in which a function was tested.
    pub checks: Vec<Check>,
    /// What each function needs of its limits.
    pub headroom: Vec<Headroom>,
    /// What could not be tried.
    pub notes: BTreeSet<String>,
}

/// Some calls that belong together. They stop at the first failure.
#[derive(Serialize)]
pub struct Check {
    /// The function's name, or `case` for one of the author's cases.
    pub group: String,
    /// How the function was tested, such as `damaged files`, or the case's name.
    pub name: String,
    pub calls: usize,
    /// How long the calls took, including the shrinking of a failure.
    pub seconds: f64,
    pub failure: Option<Failure>,
}

/// A call that failed.
#[derive(Serialize)]
pub struct Failure {
    /// A problem's kind, or `mismatch` for a case's wrong reply.
    pub kind: String,
    pub message: String,
    /// The wasm call stack, innermost function first.
    pub backtrace: Vec<String>,
    /// The saved call, for `plugin call --replay`.
    pub saved: PathBuf,
    /// The command that repeats the call.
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
    /// The kinds of problem with which the function failed when its limits were tightened.
    pub ran_out: BTreeSet<String>,
}
