//! The settings of a supervisor.

use std::io;
use std::num::NonZeroUsize;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use mediacell_wire::launch::{Launch, SUBCOMMAND};

use crate::Cgroups;

/// The settings of a [`crate::Supervisor`]. Start from the default, and change what you need.
///
/// ```
/// use mediacell_supervisor::Options;
///
/// let mut options = Options::default();
/// options.module_cache = Some("/var/cache/my-application/modules".into());
/// options.niceness = 10;
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Options {
    /// The most workers that run at once, in all pools together. Past it, workers take turns, and each turn costs a new
    /// process. The default is 64.
    pub max_workers: NonZeroUsize,
    /// The most workers of one pool. A worker runs one call at a time, so this bounds a plugin's parallelism. The default
    /// is one a core, and at least two so that one slow call does not hold up all others.
    pub workers_per_pool: NonZeroUsize,
    /// How long a worker without calls stays. An idle one holds a few megabytes, and a new one takes a few milliseconds
    /// to start. The default is a minute.
    pub idle_timeout: Duration,
    /// Whether a worker fails to start on a kernel without seccomp or Landlock, which is the default. Otherwise it runs
    /// with the layers that there are, and reports [`crate::Event::JailIncomplete`].
    pub require_sandbox: bool,
    /// How much nicer than the application its workers are. A server uses 10, so that its requests go before busy
    /// plugins. The default is 0.
    pub niceness: i32,
    /// A delegated cgroup subtree, in which each group's memory and CPU limits also bind native code. There is none by
    /// default.
    pub cgroups: Option<Cgroups>,
    /// A folder that keeps up to 2 GiB of compiled modules between runs. Whoever can write to it can run native code in
    /// the jail. There is none by default, so each run compiles its modules again.
    pub module_cache: Option<PathBuf>,
    /// Whether to raise the process's soft limit on open files to its hard limit. Input files on their way to workers
    /// count against it, and it is often only 1,024. It is off by default, since it breaks code that uses `select`.
    pub raise_descriptor_limit: bool,
    /// The program that becomes a worker.
    pub binary: WorkerBinary,
}

/// A program whose `main` begins with `mediacell_worker::init`. The default is the running application.
#[derive(Clone, Debug)]
pub struct WorkerBinary {
    /// The program's file. It must be built with the same version of these crates. The default is `/proc/self/exe`,
    /// which is this very build even after an upgrade has replaced its file.
    pub path: PathBuf,
    /// What `ps` calls a worker. The default is the name of the application's file.
    pub name: String,
}

impl Default for Options {
    fn default() -> Self {
        const TWO: NonZeroUsize = NonZeroUsize::new(2).unwrap();
        Self {
            max_workers: const { NonZeroUsize::new(64).unwrap() },
            workers_per_pool: std::thread::available_parallelism().map_or(TWO, |cores| cores.max(TWO)),
            idle_timeout: Duration::from_mins(1),
            require_sandbox: true,
            niceness: 0,
            cgroups: None,
            module_cache: None,
            raise_descriptor_limit: false,
            binary: WorkerBinary::default(),
        }
    }
}

impl Default for WorkerBinary {
    fn default() -> Self {
        let started_as = PathBuf::from(std::env::args_os().next().unwrap_or_default());
        let name = started_as.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Self { path: "/proc/self/exe".into(), name }
    }
}

impl WorkerBinary {
    /// Returns the command that starts a worker, with nothing of the application's environment.
    pub(crate) fn command(&self, launch: &Launch) -> io::Result<Command> {
        let mut command = Command::new(&self.path);
        command.arg0(&self.name).arg(SUBCOMMAND).arg(serde_json::to_string(launch)?);
        command.env_clear().current_dir("/");
        // A worker has a process group of its own, so that a terminal's Ctrl-C reaches the application alone.
        command.process_group(0);
        Ok(command)
    }
}
