//! How the host starts a worker: `PROGRAM worker JSON [LABEL]`, where the label is only for `ps`.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// The first argument of a worker.
pub const SUBCOMMAND: &str = "worker";
/// The exit code of a probe whose attempt failed.
pub const PROBE_REFUSED: u8 = 3;
/// The exit code of a process that could not become its program. The dynamic loader uses it for a missing library too.
pub const PROGRAM_NOT_STARTED: u8 = 127;

/// What a worker must know before it closes its jail.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Launch {
    /// What the process does. It comes first in the JSON, which is how [`Launch::of_this_process`] recognises a worker.
    pub worker_kind: WorkerKind,
    /// The memory that the plugin may use.
    pub memory_mb: u64,
    /// The CPU time that the process may use in its whole life.
    pub lifetime_cpu_secs: u64,
    /// Whether the process exits rather than run without seccomp or Landlock's file rules.
    pub require_sandbox: bool,
}

/// What a worker process does.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WorkerKind {
    /// It runs the native plugin of this name.
    Native(String),
    /// It runs one compiled module.
    Wasm,
    /// It compiles one module.
    Compiler,
    /// It closes a jail made for another program, and then becomes that program.
    Program {
        /// The program's resolved path.
        path: PathBuf,
        /// The arguments after the program's name.
        arguments: Vec<String>,
        /// The host's process id, by which the worker tells whether its parent has died already.
        host: u32,
    },
    /// It closes some layers of the jail and makes one attempt from native code. It exits with 0 if that worked and with
    /// [`PROBE_REFUSED`] if it got an error; seccomp may also kill it.
    Probe {
        /// The layers to close.
        layers: Vec<Layer>,
        /// What to try.
        attempt: Attempt,
    },
}

impl Launch {
    /// Reads this process's arguments. Returns `None` unless it was started as a worker.
    ///
    /// An application may have a `worker` command of its own, so that word alone decides nothing.
    pub fn of_this_process() -> Option<serde_json::Result<Self>> {
        let mut arguments = std::env::args_os().skip(1);
        if arguments.next()? != SUBCOMMAND {
            return None;
        }
        let json = arguments.next()?.into_string().ok()?;
        json.starts_with(r#"{"worker_kind":"#).then(|| serde_json::from_str(&json))
    }
}

/// Returns the files and folders that make up the program at `path`. Beside its input, it may read only these.
pub fn program_files(path: &Path) -> Vec<PathBuf> {
    let libraries = ["/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/local/lib", "/nix/store"];
    let mut files = Vec::from(libraries.map(PathBuf::from));
    // These tell the loaders of glibc and musl where libraries are.
    files.push("/etc/ld.so.cache".into());
    files.push(format!("/etc/ld-musl-{}.path", std::env::consts::ARCH).into());
    // A build under /opt keeps its libraries beside its bin folder.
    let prefix = path.parent().filter(|folder| folder.ends_with("bin")).and_then(Path::parent);
    files.extend(prefix.map(|prefix| prefix.join("lib")));
    files.push(path.into());
    files
}

/// One layer of the jail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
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
