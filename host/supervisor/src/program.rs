//! Runs another program, such as ffmpeg, in a jail.

use std::fs::File;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use mediacell_wire::launch::{Launch, PROGRAM_NOT_STARTED, WorkerKind};
use nix::sys::signal::Signal;
use tokio::process::{ChildStderr, ChildStdout};

use crate::spawner::{Spawned, Spawner};
use crate::{GroupId, GroupLimits, Supervisor};

/// A program to run in a jail.
///
/// It may read its standard input and the [`crate::program_files`], and start threads. It can write no file, open no
/// socket and start no process. It never runs without Landlock.
#[derive(Clone, Debug)]
pub struct Program {
    /// The program's absolute path, without symlinks.
    pub path: PathBuf,
    /// The arguments after the program's name.
    pub arguments: Vec<String>,
    /// The group whose cgroup it joins.
    pub group: GroupId,
    /// The limits of that cgroup.
    pub group_limits: GroupLimits,
    /// The memory that it may use.
    pub memory_mb: u64,
    /// The CPU time that it may use, in whole seconds.
    pub cpu_time: Duration,
}

/// A jailed program that has been started. Nothing that it prints can be trusted, or is bounded in size.
pub struct RunningProgram {
    /// The program's standard output.
    pub stdout: ChildStdout,
    /// The program's standard error. It must be read or dropped, or the program may block on it.
    pub stderr: ChildStderr,
    /// The process, which is killed when this is dropped.
    pub process: ProgramProcess,
}

/// The process of a [`RunningProgram`].
pub struct ProgramProcess {
    child: Spawned,
    /// The kernel kills the program when the spawner's thread ends.
    _spawner: Arc<Spawner>,
}

/// How a jailed program ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProgramExit {
    /// It exited with 0.
    Success,
    /// It ran and failed, most likely because of its input.
    Failed(ExitStatus),
    /// It failed after its group had met the memory limit of its cgroup.
    GroupOutOfMemory,
    /// It could not be started, or was killed from outside, so its input is not to blame.
    Unavailable(ExitStatus),
}

impl Supervisor {
    /// Starts `program` with `input` as its standard input.
    ///
    /// A program takes no slot and has no deadline. Start it from a [`crate::HostHandler`], where the waiting worker lends
    /// it both, or else bound its number and its time yourself.
    pub async fn spawn_program(&self, program: Program, input: File) -> io::Result<RunningProgram> {
        let Program { path, arguments, group, group_limits, memory_mb, cpu_time } = program;
        let spawner = Arc::clone(&self.0.spawner);
        let mut command = spawner.command(&Launch {
            worker_kind: WorkerKind::Program { path, arguments, host: std::process::id() },
            memory_mb,
            lifetime_cpu_secs: cpu_time.as_secs().max(1),
            require_sandbox: true,
        })?;
        command.stdin(input).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = spawner.spawn(command, &group, &group_limits).await?;
        let stdout = child.process.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let stderr = child.process.stderr.take().ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(RunningProgram { stdout, stderr, process: ProgramProcess { child, _spawner: spawner } })
    }
}

impl ProgramProcess {
    /// Waits for the program to end.
    pub async fn wait(mut self) -> io::Result<ProgramExit> {
        let status = self.child.process.wait().await?;
        let never_ran = status.code() == Some(PROGRAM_NOT_STARTED.into());
        Ok(if status.success() {
            ProgramExit::Success
        } else if self.child.group_ran_out_of_memory() {
            ProgramExit::GroupOutOfMemory
        } else if never_ran || status.signal() == Some(Signal::SIGKILL as i32) {
            ProgramExit::Unavailable(status)
        } else {
            ProgramExit::Failed(status)
        })
    }
}
