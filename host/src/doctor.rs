//! Tries each layer of the jail, and ffmpeg, for real.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::process::ExitStatusExt;
use std::sync::Arc;

use mediacell_proto::launch::{Attempt, Launch, Layer, PROBE_REFUSED, Role};
use mediacell_proto::v1::Check;
use serde::Serialize;

use crate::config::Config;
use crate::data_dir::DataDir;
use crate::supervisor::{Ffmpeg, Supervisor, worker_command};

const PROBE_MEMORY_MB: u64 = 128;
const PROBE_CPU_SECS: u64 = 10;

/// How a check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// All is well.
    Ok,
    /// Mediacell works, with less than it could.
    Warning,
    /// This must be mended.
    Failed,
}

/// A check that found `fault`, or none.
pub fn check(area: &str, name: &str, fault: Option<(Verdict, String)>) -> Check {
    let (status, detail) = fault.unzip();
    Check {
        area: area.into(),
        name: name.into(),
        status: crate::text::word(&status.unwrap_or(Verdict::Ok)),
        detail,
    }
}

/// Has native code attempt each forbidden thing under one layer alone.
pub fn check_jail() -> Vec<Check> {
    use Verdict::{Failed, Warning};
    // Without a network of its own the service may not be able to listen. Port 0 then fails the control run.
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
    let port = listener.as_ref().ok().and_then(|it| it.local_addr().ok()).map_or(0, |address| address.port());
    // Landlock has covered TCP since Linux 6.7 and signals since 6.12. Seccomp stops both anyway.
    let probes = [
        (
            Layer::Privileges,
            Attempt::KeepPrivileges,
            "a worker has no capabilities and cannot gain any",
            Failed,
        ),
        (Layer::Rlimits, Attempt::ExceedMemory, "a worker cannot pass its memory limit", Failed),
        (Layer::Landlock, Attempt::OpenFile, "a worker cannot open a file", Failed),
        (Layer::Landlock, Attempt::StartProgram, "a worker cannot start a program", Failed),
        (Layer::Landlock, Attempt::Connect(port), "a worker cannot connect over TCP", Warning),
        (Layer::Landlock, Attempt::SignalHost, "a worker cannot signal the host", Warning),
        (Layer::Seccomp, Attempt::OpenFile, "a worker cannot open a file", Failed),
        (Layer::Seccomp, Attempt::StatPath, "a worker cannot tell which files exist", Failed),
        (Layer::Seccomp, Attempt::LockDescriptor, "a worker cannot lock a file that it is given", Failed),
        (Layer::Seccomp, Attempt::MakeSocket, "a worker cannot make a socket", Failed),
        (Layer::Seccomp, Attempt::StartProgram, "a worker cannot start a program", Failed),
        (Layer::Seccomp, Attempt::SignalHost, "a worker cannot signal the host", Failed),
    ];
    let run = |(layer, attempt, name, severity): (Layer, Attempt, &str, Verdict)| {
        let fault = match (works(&[layer], attempt), works(&[], attempt)) {
            (Ok(true), _) => Some((severity, "it could; this kernel does not enforce that".into())),
            (Ok(false), Ok(true)) => None,
            // Having no privileges to begin with is as good as dropping them.
            (Ok(false), Ok(false)) if layer == Layer::Privileges => None,
            (Ok(false), Ok(false)) => Some((Warning, "not tested: something else already forbids it".into())),
            (Err(error), _) | (_, Err(error)) => Some((Failed, format!("the probe failed: {error}"))),
        };
        check(&crate::text::word(&layer), name, fault)
    };
    probes.map(run).into()
}

/// Has ffmpeg decode a frame in its jail.
pub async fn check_video(config: &Config, supervisor: &Arc<Supervisor>, data_dir: &DataDir) -> Check {
    let lack = match data_dir.scratch() {
        Ok(scratch) => Ffmpeg::check(&config.video.ffmpeg, supervisor, scratch.path())
            .await
            .err()
            .map(|why| format!("{why}; videos get their metadata, but no thumbnails or scene changes")),
        Err(error) => Some(format!("not tested: {error}")),
    };
    check("video", "ffmpeg decodes a frame in its jail", lack.map(|why| (Verdict::Warning, why)))
}

/// Fails unless a worker can close seccomp and Landlock's file rules.
pub fn require_sandbox() -> io::Result<()> {
    probe(&Layer::ALL, Attempt::OpenFile, true).map(drop)
}

fn works(layers: &[Layer], attempt: Attempt) -> io::Result<bool> {
    probe(layers, attempt, false)
}

fn probe(layers: &[Layer], attempt: Attempt, require_sandbox: bool) -> io::Result<bool> {
    let role = Role::Probe { layers: layers.to_vec(), attempt };
    let launch =
        Launch { role, memory_mb: PROBE_MEMORY_MB, lifetime_cpu_secs: PROBE_CPU_SECS, require_sandbox };
    let ended = worker_command(&launch)?.output()?;
    match (ended.status.code(), ended.status.signal()) {
        (Some(0), _) => Ok(true),
        (Some(code), _) if code == i32::from(PROBE_REFUSED) => Ok(false),
        (_, Some(libc::SIGSYS)) => Ok(false),
        _ => Err(io::Error::other(format!(
            "{}: {}",
            ended.status,
            String::from_utf8_lossy(&ended.stderr).trim()
        ))),
    }
}
