//! How the host starts a worker: `mediacell worker JSON [LABEL]`, where the label is only for `ps`.

use std::path::{Path, PathBuf};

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
        program: PathBuf,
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

/// The exit code of a process that could not become ffmpeg. The dynamic loader has the same for a missing library.
pub const FFMPEG_NOT_STARTED: u8 = 127;

/// Why ffmpeg never saw a video. The broker's reason for the failure contains its [`Self::phrase`].
#[derive(Clone, Copy, Debug)]
pub enum FfmpegUnavailable {
    /// There is no such program.
    NotInstalled,
    /// It could not be started, or was killed from outside.
    NotRunning,
}

impl FfmpegUnavailable {
    /// The words that stand for it.
    pub fn phrase(self) -> &'static str {
        match self {
            Self::NotInstalled => "is not installed",
            Self::NotRunning => "it cannot run",
        }
    }

    /// Returns the case that `reason` names, if any.
    pub fn named_in(reason: &str) -> Option<Self> {
        [Self::NotRunning, Self::NotInstalled].into_iter().find(|case| reason.contains(case.phrase()))
    }
}

/// The files and folders that make up the ffmpeg at `program`. Beside its video, it may read only these.
pub fn ffmpeg_files(program: &Path) -> Vec<PathBuf> {
    let libraries = ["/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/local/lib", "/nix/store"];
    let mut files = Vec::from(libraries.map(PathBuf::from));
    // These tell the loaders of glibc and musl where libraries are.
    files.push("/etc/ld.so.cache".into());
    files.push(format!("/etc/ld-musl-{}.path", std::env::consts::ARCH).into());
    // A build under /opt keeps its libraries beside its bin folder.
    let prefix = program.parent().filter(|folder| folder.ends_with("bin")).and_then(Path::parent);
    files.extend(prefix.map(|prefix| prefix.join("lib")));
    files.push(program.into());
    files
}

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
