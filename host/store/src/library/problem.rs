//! What went wrong with one item in one plugin.

use serde::{Deserialize, Serialize};

/// A plugin's failure on an item.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    /// The plugin's name.
    pub plugin: String,
    /// The kind of failure.
    pub kind: ProblemKind,
    /// The cause, for people.
    pub message: String,
}

/// The kinds of failure.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum ProblemKind {
    /// The plugin failed cleanly, most often on a damaged file.
    PluginError,
    /// The wasm code trapped or overflowed its stack.
    Trap,
    /// The plugin passed its memory limit.
    OutOfMemory,
    /// The plugin used up its CPU time.
    CpuLimit,
    /// The call passed its deadline.
    Timeout,
    /// Native code panicked, or the worker died.
    Crash,
    /// The plugin reached outside its grant, or made a forbidden system call.
    SandboxViolation,
    /// The plugin's reply broke the contract.
    BadReply,
    /// The file is past a stated limit.
    TooLarge,
    /// The file could not be read.
    Io,
}

impl From<Problem> for mediacell_proto::v1::Problem {
    fn from(Problem { plugin, kind, message }: Problem) -> Self {
        Self { plugin, kind: kind.to_string(), message }
    }
}
