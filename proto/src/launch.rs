//! How the host starts a worker: `mediacell worker JSON [LABEL]`, where the label is only for `ps`.

use serde::{Deserialize, Serialize};

/// The hidden subcommand.
pub const SUBCOMMAND: &str = "worker";

/// What a worker must know before it closes its jail.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Launch {
    /// What the process is for.
    pub role: Role,
    /// The memory that the plugin may use.
    pub memory_mb: u64,
    /// The CPU time of the process's whole life.
    pub lifetime_cpu_secs: u64,
    /// Whether to stop rather than run without seccomp or Landlock's file rules.
    pub require_sandbox: bool,
}

/// What a worker process is for.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Runs the built-in readers.
    Builtin,
    /// Runs one compiled module.
    Wasm,
    /// Compiles one module.
    Compiler,
    /// Closes a jail made for ffmpeg, and becomes it. Standard input is the video.
    Ffmpeg {
        /// Its resolved path.
        program: std::path::PathBuf,
        /// Its arguments.
        arguments: Vec<String>,
        /// The host's process id.
        host: u32,
    },
    /// Closes some layers of the jail and makes one attempt from native code. Exits with 0 if it worked and with
    /// [`PROBE_REFUSED`] if it got an error; seccomp may also kill it.
    Probe {
        /// The layers to close.
        layers: Vec<Layer>,
        /// What to try.
        attempt: Attempt,
    },
}

/// The exit code of a probe whose attempt failed.
pub const PROBE_REFUSED: u8 = 3;

/// One layer of the jail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Layer {
    /// No capabilities, and no way to gain any.
    Privileges,
    /// Limits on memory, CPU time, descriptors, file size and core dumps.
    Rlimits,
    /// No paths, TCP or outside signals.
    Landlock,
    /// The system-call allowlist.
    Seccomp,
}

impl Layer {
    /// The whole jail.
    pub const ALL: [Self; 4] = [Self::Privileges, Self::Rlimits, Self::Landlock, Self::Seccomp];
}

/// Something that a worker must not be able to do. Each is harmless if it works.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Attempt {
    /// Open the running program's file.
    OpenFile,
    /// Ask whether a path exists.
    StatPath,
    /// Lock its standard input, as a stand-in for all that a read-only descriptor allows.
    LockDescriptor,
    /// Make a socket.
    MakeSocket,
    /// Connect to the loopback port on which the parent listens.
    Connect(u16),
    /// Start a program.
    StartProgram,
    /// Send the null signal to the parent.
    SignalHost,
    /// Allocate twice its memory limit.
    ExceedMemory,
    /// Show that it holds a capability or could gain one.
    KeepPrivileges,
}
