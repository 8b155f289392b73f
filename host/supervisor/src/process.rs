//! A worker as a process of the operating system.

use std::io;
use std::os::fd::AsRawFd;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use mediacell_wire::launch::Launch;
use nix::sys::socket::{AddressFamily, Shutdown, SockFlag, SockType, shutdown, socketpair};
use tokio::io::AsyncReadExt;
use tokio::net::UnixStream;
use tokio::process::ChildStderr;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use crate::blame::Death;
use crate::connection::{Connection, ConnectionError};
use crate::pool::WorkerPlan;
use crate::spawner::{Spawned, Spawner};
use crate::{Event, Fault, FaultKind, LogLevel, Observer};

/// `RLIMIT_CPU` counts a process's whole life, so a worker takes no new calls past this age, and is replaced.
pub const MAX_AGE: Duration = Duration::from_mins(10);
/// A worker whose stream has ended may take this long to exit.
const EXIT_TIMEOUT: Duration = Duration::from_secs(5);
const STDERR_TAIL_BYTES: usize = 1024;

/// Starts workers. The tests of timing have a source of simulated ones, which can run on a paused clock.
pub trait WorkerSource: Send + Sync {
    fn start<'a>(&'a self, plan: &'a WorkerPlan) -> BoxFuture<'a, io::Result<StartedWorker>>;
}

/// A worker that has been started and sent nothing.
pub struct StartedWorker {
    pub process: Box<dyn WorkerProcess>,
    /// Opens the stream, and sends the worker its plugin.
    pub connect: BoxFuture<'static, Result<Connection, ConnectionError>>,
}

/// What the supervisor can do with a worker besides talking to it.
pub trait WorkerProcess: Send {
    /// Waits for the worker to exit after its stream broke with `stream_error`, and says why it did. Killing it at once
    /// would hide the cause behind the supervisor's own `SIGKILL`.
    fn cause_of_death<'a>(&'a mut self, stream_error: &'a str) -> BoxFuture<'a, Death>;

    /// Kills and reaps the worker.
    fn kill(self: Box<Self>) -> BoxFuture<'static, ()>;
}

/// The source of real workers.
pub struct Processes {
    pub spawner: Arc<Spawner>,
    pub require_sandbox: bool,
}

struct Process {
    spawned: Spawned,
    /// Yields the end of the worker's standard error, once that has closed.
    stderr: JoinHandle<String>,
    observer: Arc<dyn Observer>,
}

impl WorkerSource for Processes {
    fn start<'a>(&'a self, plan: &'a WorkerPlan) -> BoxFuture<'a, io::Result<StartedWorker>> {
        Box::pin(self.spawn(plan))
    }
}

impl Processes {
    /// A worker's standard input carries the gRPC stream, and its standard output is the side socket for open files.
    async fn spawn(&self, plan: &WorkerPlan) -> io::Result<StartedWorker> {
        let pair = |kind| socketpair(AddressFamily::Unix, kind, None, SockFlag::SOCK_CLOEXEC);
        let (stream, worker_stream) = pair(SockType::Stream)?;
        let (side, worker_side) = pair(SockType::SeqPacket)?;
        shutdown(side.as_raw_fd(), Shutdown::Read)?;
        let stream = std::os::unix::net::UnixStream::from(stream);
        stream.set_nonblocking(true)?;
        let stream = UnixStream::from_std(stream)?;

        let mut command = self.spawner.command(&Launch {
            worker_kind: plan.worker_kind.clone(),
            memory_mb: plan.claim.memory_mb,
            lifetime_cpu_secs: MAX_AGE.saturating_add(plan.longest_call).as_secs(),
            require_sandbox: self.require_sandbox,
        })?;
        command.arg(format!("{}/{}", plan.claim.group, plan.claim.plugin));
        command.stdin(worker_stream).stdout(worker_side).stderr(Stdio::piped());
        let mut spawned = self.spawner.spawn(command, &plan.claim.group, &plan.claim.group_limits).await?;

        let observer = Arc::clone(&plan.observer);
        let pipe = spawned.process.stderr.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let stderr = tokio::spawn(drain_stderr(pipe, Arc::clone(&observer)));
        observer.observe(Event::WorkerStarted { pid: spawned.pid });
        Ok(StartedWorker {
            process: Box::new(Process { spawned, stderr, observer }),
            connect: Box::pin(Connection::over_sockets(stream, side, plan)),
        })
    }
}

impl WorkerProcess for Process {
    fn cause_of_death<'a>(&'a mut self, stream_error: &'a str) -> BoxFuture<'a, Death> {
        Box::pin(async move {
            let exit = async {
                let status = self.spawned.process.wait().await;
                (status, (&mut self.stderr).await.unwrap_or_default())
            };
            let death = match timeout(EXIT_TIMEOUT, exit).await {
                Ok((Ok(status), stderr)) if !status.success() => Death::from_exit(status, &stderr),
                _ => {
                    let message = format!("the worker broke the protocol: {stream_error}");
                    Death::Fault(Fault::new(FaultKind::BadReply, message))
                }
            };
            if death == Death::KilledFromOutside && self.spawned.group_ran_out_of_memory() {
                let message = "the worker passed the memory quota that it shares with others";
                return Death::Fault(Fault::new(FaultKind::OutOfMemory, message));
            }
            death
        })
    }

    fn kill(mut self: Box<Self>) -> BoxFuture<'static, ()> {
        self.observer.observe(Event::WorkerEnded { pid: self.spawned.pid });
        Box::pin(async move {
            // A process that is stuck in the kernel, as on a hung mount, is left for tokio to reap later.
            let _ = timeout(EXIT_TIMEOUT, self.spawned.process.kill()).await;
        })
    }
}

/// Passes a worker's standard error on, so that the pipe never fills, and returns the end of it.
async fn drain_stderr(mut pipe: ChildStderr, observer: Arc<dyn Observer>) -> String {
    let mut tail = Vec::new();
    let mut chunk = vec![0; STDERR_TAIL_BYTES];
    while let Ok(count @ 1..) = pipe.read(&mut chunk).await {
        let text = String::from_utf8_lossy(&chunk[..count]);
        observer.observe(Event::Log { level: LogLevel::Debug, function: "stderr", text: text.trim_end() });
        tail.extend_from_slice(&chunk[..count]);
        tail.drain(..tail.len().saturating_sub(STDERR_TAIL_BYTES));
    }
    String::from_utf8_lossy(&tail).into_owned()
}
