//! Starts child processes, and gives each its priority and its group's cgroup.

use std::io;
use std::sync::mpsc;

use mediacell_wire::launch::Launch;
use rustix::process::{Pid, getpriority_process, setpriority_process};
use tokio::process::{Child, Command};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::cgroups::GroupCgroup;
use crate::{Cgroups, GroupId, GroupLimits, WorkerBinary};

/// Owns the thread that starts every child.
///
/// A worker asks the kernel to kill it when its parent dies. That signal fires when the *thread* that started the worker
/// ends, and an application's threads come and go. This thread ends only when the spawner is dropped.
pub struct Spawner {
    requests: mpsc::Sender<(Command, oneshot::Sender<io::Result<Child>>)>,
    binary: WorkerBinary,
    niceness: i32,
    cgroups: Option<Cgroups>,
}

/// A child that has not been reaped, so its pid is still its own. Dropping it kills the process.
pub struct Spawned {
    pub process: Child,
    pub pid: u32,
    cgroup: Option<GroupCgroup>,
}

impl Spawner {
    pub fn start(
        runtime: Handle,
        binary: WorkerBinary,
        niceness: i32,
        cgroups: Option<Cgroups>,
    ) -> io::Result<Self> {
        let (requests, received) = mpsc::channel();
        let spawner = Self { requests, binary, niceness, cgroups };
        std::thread::Builder::new().name("spawner".into()).spawn(move || {
            let _context = runtime.enter();
            for (mut command, caller) in received {
                let child = command.spawn();
                // The command holds the child's ends of its sockets, which must close when the child dies.
                drop(command);
                let _ = caller.send(child);
            }
        })?;
        Ok(spawner)
    }

    pub fn cgroups(&self) -> Option<&Cgroups> {
        self.cgroups.as_ref()
    }

    /// Returns the command for [`Self::spawn`], to which the caller adds the standard streams.
    pub fn command(&self, launch: &Launch) -> io::Result<Command> {
        let mut command = Command::from(self.binary.command(launch)?);
        command.kill_on_drop(true);
        Ok(command)
    }

    pub async fn spawn(
        &self,
        command: Command,
        group: &GroupId,
        limits: &GroupLimits,
    ) -> io::Result<Spawned> {
        let (caller, child) = oneshot::channel();
        self.requests.send((command, caller)).map_err(io::Error::other)?;
        let child = child.await.map_err(io::Error::other)??;
        let pid = child.id().ok_or(io::ErrorKind::NotFound)?;
        self.lower_priority(pid);
        // When memory runs out, the kernel should kill workers before the application.
        let _ = std::fs::write(format!("/proc/{pid}/oom_score_adj"), "1000");
        let cgroup = self.cgroups.as_ref().map(|cgroups| cgroups.enter(group, limits, pid)).transpose()?;
        Ok(Spawned { process: child, pid, cgroup })
    }

    /// nix has no calls for priorities, so these come from rustix.
    fn lower_priority(&self, pid: u32) {
        if self.niceness != 0
            && let Some(pid) = Pid::from_raw(pid.cast_signed())
            && let Ok(own) = getpriority_process(None)
        {
            // A service's system-call filter may forbid this, and cgroups then do the job.
            let _ = setpriority_process(Some(pid), own.saturating_add(self.niceness));
        }
    }
}

impl Spawned {
    /// Returns whether the group has met its memory limit since this child started, which explains a `SIGKILL`.
    pub fn group_ran_out_of_memory(&self) -> bool {
        self.cgroup.as_ref().is_some_and(GroupCgroup::ran_out_of_memory)
    }
}
