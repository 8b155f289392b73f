//! A running host and its workers, as `/proc` shows them.

use std::fs;
use std::io::Read;
use std::os::fd::OwnedFd;
use std::process::Child;

use rustix::net::SocketType;
use rustix::net::sockopt::socket_type;
use rustix::process::{
    Pid, PidfdFlags, PidfdGetfdFlags, Resource, Rlimit, Signal, getrlimit, pidfd_getfd, pidfd_open,
    pidfd_send_signal, prlimit,
};
use serde_json::Value;

use super::eventually;

/// Killed when dropped, so that a failed test leaves nothing running.
pub struct Host(Child);

pub struct Worker {
    pub pid: i32,
    handle: OwnedFd,
}

impl Host {
    pub fn new(child: Child) -> Self {
        Self(child)
    }

    /// Its children whose command line contains `label`.
    pub fn workers(&self, label: &str) -> Vec<Worker> {
        let mut children = self.children();
        children
            .retain(|it| it.read("cmdline").contains(label) && it.read("cmdline").contains("worker_kind"));
        children
    }

    /// Also zombies, and those that have not become workers yet.
    pub fn children(&self) -> Vec<Worker> {
        let pids =
            fs::read_dir("/proc").unwrap().flatten().filter_map(|it| it.file_name().to_str()?.parse().ok());
        let parent = self.0.id().to_string();
        let is_ours = |pid: &i32| status(*pid, "PPid").is_some_and(|found| found == parent);
        let workers = pids.filter(is_ours).filter_map(|pid| {
            Some(Worker { pid, handle: pidfd_open(Pid::from_raw(pid)?, PidfdFlags::empty()).ok()? })
        });
        // Checked again, now that the handle pins the process.
        workers.filter(|it| is_ours(&it.pid)).collect()
    }

    /// The host itself, to look at as one does at a worker.
    pub fn process(&self) -> Worker {
        let pid = Pid::from_child(&self.0);
        Worker { pid: pid.as_raw_pid(), handle: pidfd_open(pid, PidfdFlags::empty()).unwrap() }
    }

    /// Lets it open no descriptor numbered `limit` or higher; with `None`, as many as at its start.
    pub fn limit_descriptors(&self, limit: Option<u64>) {
        let maximum = getrlimit(Resource::Nofile).maximum;
        let limit = Rlimit { current: limit.or(maximum), maximum };
        prlimit(Some(Pid::from_child(&self.0)), Resource::Nofile, limit).unwrap();
    }

    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    pub fn wait(&mut self) -> std::process::ExitStatus {
        eventually("the host ends", || self.0.try_wait().unwrap())
    }

    pub fn has_ended(&mut self) -> bool {
        self.0.try_wait().unwrap().is_some()
    }

    /// Waits for success, and returns the JSON that it printed.
    pub fn finish(mut self) -> Value {
        let mut printed = String::new();
        self.0.stdout.take().unwrap().read_to_string(&mut printed).unwrap();
        assert!(self.0.wait().unwrap().success());
        serde_json::from_str(&printed).unwrap()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Worker {
    pub fn signal(&self, signal: Signal) {
        let _ = pidfd_send_signal(&self.handle, signal);
    }

    /// One of its files in `/proc`; empty once it is gone.
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{name}", self.pid)).unwrap_or_default()
    }

    pub fn status(&self, field: &str) -> Option<String> {
        status(self.pid, field)
    }

    /// Where its descriptors lead.
    pub fn open_files(&self) -> Vec<String> {
        let descriptors = fs::read_dir(format!("/proc/{}/fd", self.pid)).into_iter().flatten().flatten();
        descriptors.filter_map(|it| Some(it.path().read_link().ok()?.to_string_lossy().into())).collect()
    }

    /// Its own end of the stream to the host, to speak in its name.
    pub fn stream(&self) -> Option<OwnedFd> {
        let mut first = (0..5).filter_map(|it| pidfd_getfd(&self.handle, it, PidfdGetfdFlags::empty()).ok());
        first.find(|it| socket_type(it) == Ok(SocketType::STREAM))
    }

    /// An orphan stays a zombie where init does not reap, as in some containers.
    pub fn await_death(&self) {
        eventually("the worker is dead", || {
            self.status("State").is_none_or(|it| it.starts_with('Z')).then_some(())
        });
    }

    pub fn await_reaping(&self) {
        eventually("the worker is reaped", || self.status("State").is_none().then_some(()));
    }
}

fn status(pid: i32, field: &str) -> Option<String> {
    let text = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    text.lines().find_map(|line| Some(line.strip_prefix(field)?.strip_prefix(':')?.trim().to_owned()))
}
