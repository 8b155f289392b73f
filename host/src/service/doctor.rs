//! The doctor's checks, which really run each layer of the jail, and ffmpeg.

use std::net::{Ipv4Addr, TcpListener};

use mediacell_proto::v1::Check;
use mediacell_supervisor::{Attempt, Layer, Probe, ProbeError, Supervisor};

use crate::broker::Ffmpeg;
use crate::config::Config;
use crate::config::data_dir::DataDir;
use crate::plugins::worker_binary;

/// How a check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Verdict {
    /// All is well.
    Ok,
    /// Mediacell works, with less than it could.
    Warning,
    /// This must be mended.
    Failed,
}

/// Returns the result of a check. Without a `fault`, the check has passed.
pub fn check(area: &str, name: &str, fault: Option<(Verdict, String)>) -> Check {
    let (status, detail) = fault.unzip();
    Check { area: area.into(), name: name.into(), status: status.unwrap_or(Verdict::Ok).to_string(), detail }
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
        check(&layer.to_string(), name, fault)
    };
    probes.map(run).into()
}

/// Has ffmpeg decode a frame in its jail.
pub async fn check_video(config: &Config, supervisor: &Supervisor, data_dir: &DataDir) -> Check {
    let lack = match data_dir.scratch() {
        Ok(scratch) => Ffmpeg::check(&config.video.ffmpeg, supervisor, scratch.path())
            .await
            .err()
            .map(|why| format!("{why}; videos get their metadata, but no thumbnails or scene changes")),
        Err(error) => Some(format!("not tested: {error}")),
    };
    check("video", "ffmpeg decodes a frame in its jail", lack.map(|why| (Verdict::Warning, why)))
}

/// Fails unless a worker can apply seccomp and Landlock's file rules to itself.
pub fn require_sandbox() -> Result<(), ProbeError> {
    Probe { layers: &Layer::ALL, attempt: Attempt::OpenFile, require_sandbox: true }
        .succeeds(&worker_binary())
        .map(drop)
}

fn works(layers: &[Layer], attempt: Attempt) -> Result<bool, ProbeError> {
    Probe { layers, attempt, require_sandbox: false }.succeeds(&worker_binary())
}
