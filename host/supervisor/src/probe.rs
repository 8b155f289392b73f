//! Finds out which layers of the jail this kernel really enforces.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use mediacell_wire::launch::{Launch, PROBE_REFUSED, WorkerKind};
use nix::sys::signal::Signal;

use crate::{Attempt, Layer, WorkerBinary};

const MEMORY_MB: u64 = 128;
const CPU_SECS: u64 = 10;

/// Has native code attempt one forbidden thing, in a worker that has closed some layers of the jail.
///
/// A layer is shown to work if the attempt fails under it, and succeeds under none.
#[derive(Clone, Copy, Debug)]
pub struct Probe<'a> {
    /// The layers to close, in the order of [`Layer::ALL`].
    pub layers: &'a [Layer],
    /// What the worker tries.
    pub attempt: Attempt,
    /// Whether a layer that the kernel lacks is an error, as with [`crate::Options::require_sandbox`].
    pub require_sandbox: bool,
}

/// Why a probe has no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProbeError {
    /// The worker could not be started.
    #[error(transparent)]
    Spawn(#[from] io::Error),
    /// The worker ended before its attempt.
    #[error("{status}: {stderr}")]
    Failed {
        /// How it ended.
        status: ExitStatus,
        /// What it wrote to standard error.
        stderr: String,
    },
}

impl Probe<'_> {
    /// Runs the worker, and returns whether its attempt succeeded. This blocks for a few milliseconds.
    pub fn succeeds(self, binary: &WorkerBinary) -> Result<bool, ProbeError> {
        if Launch::of_this_process().is_some() {
            return Err(io::Error::other(crate::SetupError::InitNotCalled).into());
        }
        let launch = Launch {
            worker_kind: WorkerKind::Probe { layers: self.layers.to_vec(), attempt: self.attempt },
            memory_mb: MEMORY_MB,
            lifetime_cpu_secs: CPU_SECS,
            require_sandbox: self.require_sandbox,
        };
        let output = binary.command(&launch)?.output()?;
        let status = output.status;
        if status.success() {
            Ok(true)
        } else if status.code() == Some(PROBE_REFUSED.into())
            || status.signal() == Some(Signal::SIGSYS as i32)
        {
            Ok(false)
        } else {
            Err(ProbeError::Failed { status, stderr: String::from_utf8_lossy(&output.stderr).trim().into() })
        }
    }
}
