//! A worker as an operating-system process.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use mediacell_proto::launch::{Launch, SUBCOMMAND};
use rustix::net::{AddressFamily, Shutdown, SocketFlags, SocketType};
use rustix::process::{
    Pid, Resource, Rlimit, getpriority_process, getrlimit, setpriority_process, setrlimit,
};
use tokio::io::AsyncReadExt;
use tokio::net::UnixStream;
use tokio::process::{Child, ChildStderr, Command};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::blame::Death;
use super::cgroups::Member;
use super::{Blueprint, Journal, Owner, Supervisor};
use crate::config::LogLevel;
use crate::problem::ProblemKind;
use crate::tenant::Quotas;

/// `RLIMIT_CPU` counts a process's whole life, so a worker takes no new calls past this age, and is replaced.
pub const SERVICE_LIFE: Duration = Duration::from_mins(10);
/// How long a worker whose stream has ended may take to exit.
const EXIT_TIMEOUT: Duration = Duration::from_secs(5);
const STDERR_TAIL_BYTES: usize = 1024;
const NICENESS: i32 = 10;

/// The command that starts a worker. `/proc/self/exe` is this very build, even after an upgrade has replaced it.
pub fn command(launch: &Launch) -> io::Result<std::process::Command> {
    let running = Path::new("/proc/self/exe");
    let program = if running.exists() { running.to_owned() } else { std::env::current_exe()? };
    let mut command = std::process::Command::new(program);
    command
        .arg0("mediacell")
        .arg(SUBCOMMAND)
        .arg(serde_json::to_string(launch)?)
        .env_clear()
        .current_dir("/");
    // In a group of its own, so that a terminal's Ctrl-C reaches the host alone.
    command.process_group(0);
    Ok(command)
}

/// A thread that lives as long as the supervisor. A worker's death signal fires when the *thread* that started it
/// ends, and tokio's threads come and go.
pub struct Spawner {
    requests: std::sync::mpsc::Sender<(Command, oneshot::Sender<io::Result<Child>>)>,
    runtime: Handle,
}

impl Spawner {
    pub fn start() -> io::Result<Self> {
        // Open files on their way to workers count against the soft limit, which is often only 1,024.
        let maximum = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });

        let (requests, received) = std::sync::mpsc::channel();
        let spawner = Self { requests, runtime: Handle::current() };
        let runtime = Handle::current();
        std::thread::Builder::new().name("spawner".into()).spawn(move || {
            let _context = runtime.enter();
            for (mut command, caller) in received {
                let child = command.spawn();
                // The command holds the worker's ends of the sockets.
                drop(command);
                let _ = caller.send(child);
            }
        })?;
        Ok(spawner)
    }

    pub fn runtime(&self) -> &Handle {
        &self.runtime
    }

    pub async fn spawn(&self, command: Command) -> io::Result<Child> {
        let (caller, child) = oneshot::channel();
        self.requests.send((command, caller)).map_err(io::Error::other)?;
        child.await.map_err(io::Error::other)?
    }
}

pub struct Process {
    child: Child,
    stderr: JoinHandle<String>,
    cgroup: Option<Member>,
    pid: u32,
    journal: Arc<Journal>,
}

/// The host's ends.
pub struct Sockets {
    pub stream: UnixStream,
    pub side: OwnedFd,
}

impl Process {
    pub async fn start(supervisor: &Supervisor, blueprint: &Blueprint) -> io::Result<(Self, Sockets)> {
        let pair = |kind| rustix::net::socketpair(AddressFamily::UNIX, kind, SocketFlags::CLOEXEC, None);
        let ((stream, their_stream), (side, their_side)) =
            (pair(SocketType::STREAM)?, pair(SocketType::SEQPACKET)?);
        rustix::net::shutdown(&side, Shutdown::Read)?;
        rustix::io::ioctl_fionbio(&stream, true)?;
        let stream = UnixStream::from_std(stream.into())?;

        let mut command = Command::from(command(&Launch {
            role: blueprint.role.clone(),
            memory_mb: blueprint.memory_mb,
            lifetime_cpu_secs: (SERVICE_LIFE + blueprint.longest_call).as_secs(),
            require_sandbox: supervisor.require_sandbox,
        })?);
        command.arg(format!("{}/{}", blueprint.owner.tenant, blueprint.owner.plugin));
        command.stdin(their_stream).stdout(their_side).stderr(Stdio::piped()).kill_on_drop(true);
        let mut child = supervisor.spawner.spawn(command).await?;
        let pipe = child.stderr.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let stderr = tokio::spawn(drain(pipe, Arc::clone(&blueprint.journal)));
        // The child is not reaped yet, so its pid is still its own.
        let pid = child.id().ok_or(io::ErrorKind::NotFound)?;
        let cgroup = supervisor.place(pid, &blueprint.owner, &blueprint.quotas)?;
        blueprint.journal.set_running(pid, true);
        Ok((
            Self { child, stderr, cgroup, pid, journal: Arc::clone(&blueprint.journal) },
            Sockets { stream, side },
        ))
    }

    /// Why the stream broke. Killing at once would hide that behind the host's own `SIGKILL`.
    pub async fn cause_of_death(&mut self, broken: &str) -> Death {
        let exit = async { (self.child.wait().await, (&mut self.stderr).await.unwrap_or_default()) };
        match timeout(EXIT_TIMEOUT, exit).await {
            Ok((Ok(status), stderr)) if !status.success() => match Death::from_exit(status, &stderr) {
                Death::OutsideKill if self.cgroup.as_ref().is_some_and(Member::saw_memory_kill) => {
                    Death::Fault(
                        ProblemKind::OutOfMemory,
                        "the worker passed its tenant's memory quota".into(),
                    )
                }
                death => death,
            },
            _ => Death::Fault(ProblemKind::BadReply, format!("the worker broke the protocol: {broken}")),
        }
    }

    /// Kills and reaps it. One that is stuck in the kernel, on a hung mount, is left to tokio to reap later.
    pub async fn kill(mut self) {
        self.journal.set_running(self.pid, false);
        let _ = timeout(EXIT_TIMEOUT, self.child.kill()).await;
    }
}

impl Supervisor {
    /// Gives a new child, which is not reaped yet, its priorities and its tenant's cgroup.
    pub(super) fn place(&self, pid: u32, owner: &Owner, quotas: &Quotas) -> io::Result<Option<Member>> {
        if self.placement.in_background
            && let Some(pid) = Pid::from_raw(pid.cast_signed())
        {
            // A service's system-call filter may forbid this, and cgroups then do the job.
            let _ = getpriority_process(None).and_then(|own| setpriority_process(Some(pid), own + NICENESS));
        }
        // When the service reaches its memory limit, the kernel kills workers before the host.
        let _ = std::fs::write(format!("/proc/{pid}/oom_score_adj"), "1000");
        self.placement.cgroups.as_ref().map(|cgroups| cgroups.enter(&owner.tenant, quotas, pid)).transpose()
    }
}

/// Logs a worker's standard error, so that the pipe never fills, and returns the last of it.
pub async fn drain(mut pipe: ChildStderr, journal: Arc<Journal>) -> String {
    let (mut tail, mut chunk) = (Vec::new(), vec![0; STDERR_TAIL_BYTES]);
    while let Ok(count @ 1..) = pipe.read(&mut chunk).await {
        journal.log(LogLevel::Debug, "stderr", String::from_utf8_lossy(&chunk[..count]).trim_end());
        tail.extend_from_slice(&chunk[..count]);
        tail.drain(..tail.len().saturating_sub(STDERR_TAIL_BYTES));
    }
    String::from_utf8_lossy(&tail).into_owned()
}
