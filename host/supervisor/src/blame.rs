//! Tells a bad input from a bad plugin: what a worker's death means for each call that it had not answered.
//!
//! A worker may hold several calls when it dies, and an earlier call may have damaged it. So a death first only makes
//! its calls *suspects*. A new worker runs those one at a time, and a suspect that brings that one down too is blamed.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use nix::sys::signal::Signal;

use crate::{CallError, Fault, FaultKind, Unavailable};

/// A call may lose this many workers to kills from outside before it fails.
pub const MAX_OUTSIDE_KILLS: u32 = 100;

/// Why a worker is gone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Death {
    /// It crashed, passed a limit or broke the protocol.
    Fault(Fault),
    /// Neither the supervisor nor one of its limits ended it.
    KilledFromOutside,
    /// The host was too short of descriptors or memory to send it a file.
    HostShortage,
    /// The supervisor killed it for its slot.
    Evicted,
    /// The supervisor killed it, since the caller of its call had left. That call cannot be repeated.
    Abandoned,
}

/// What has happened to the workers that held a call so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct History {
    /// Whether one died of a fault, so that the call now runs alone.
    pub is_suspect: bool,
    pub outside_kills: u32,
    pub evictions: u32,
}

/// Where a call stood when its worker died.
#[derive(Clone, Copy)]
#[expect(clippy::struct_excessive_bools, reason = "the four facts are independent")]
pub struct Circumstances {
    pub was_running: bool,
    /// Whether no other call was waiting in the worker.
    pub was_alone: bool,
    /// Whether the worker had answered nothing yet, so that no other input can have damaged it.
    pub worker_was_fresh: bool,
    pub is_repeatable: bool,
}

impl Death {
    /// Reads the exit of a worker that the supervisor did not kill.
    pub fn from_exit(status: ExitStatus, stderr: &str) -> Self {
        let (kind, what) = match status.signal().and_then(|number| Signal::try_from(number).ok()) {
            // The jail lets a worker send itself SIGABRT and nothing else, so these came from elsewhere.
            Some(Signal::SIGKILL | Signal::SIGTERM | Signal::SIGINT | Signal::SIGHUP) => {
                return Self::KilledFromOutside;
            }
            Some(Signal::SIGSYS) => (FaultKind::SandboxViolation, "made a forbidden system call".into()),
            Some(Signal::SIGXFSZ) => (FaultKind::SandboxViolation, "tried to write a file".into()),
            Some(Signal::SIGXCPU) => (FaultKind::CpuLimit, "used up its CPU time".into()),
            Some(Signal::SIGABRT) if stderr.contains("memory allocation of") => {
                (FaultKind::OutOfMemory, "ran out of memory".into())
            }
            _ => (FaultKind::Crash, format!("ended with {status}")),
        };
        // Rust follows a panic's message with a note on backtraces.
        let message = match stderr.lines().rfind(|line| !line.trim().is_empty() && !line.starts_with("note:"))
        {
            Some(last_line) => format!("the worker {what}: {last_line}"),
            None => format!("the worker {what}"),
        };
        Self::Fault(Fault { kind, message })
    }

    /// Returns the call's history for its next try, or the error that it ends with.
    pub fn judge(&self, mut history: History, call: Circumstances) -> Result<History, CallError> {
        match self {
            Self::Fault(fault) => {
                // Only a crash can be the late effect of an earlier call; a timeout cannot.
                let is_own_doing =
                    history.is_suspect || call.worker_was_fresh || fault.kind == FaultKind::Timeout;
                if !call.is_repeatable || (call.was_alone && is_own_doing) {
                    return Err(fault.clone().into());
                }
                history.is_suspect = true;
            }
            Self::KilledFromOutside | Self::HostShortage => {
                history.outside_kills += u32::from(call.was_running);
                if !call.is_repeatable || history.outside_kills >= MAX_OUTSIDE_KILLS {
                    let is_kill = *self == Self::KilledFromOutside;
                    return Err(if is_kill {
                        Unavailable::KilledFromOutside
                    } else {
                        Unavailable::HostShortage
                    }
                    .into());
                }
            }
            Self::Abandoned => return Err(CallError::Stopped),
            Self::Evicted if !call.is_repeatable => return Err(Unavailable::Evicted.into()),
            Self::Evicted => history.evictions += u32::from(call.was_running),
        }
        Ok(history)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALONE: Circumstances =
        Circumstances { was_running: true, was_alone: true, worker_was_fresh: false, is_repeatable: true };
    const AMONG_OTHERS: Circumstances = Circumstances { was_alone: false, worker_was_fresh: true, ..ALONE };

    fn death(kind: FaultKind) -> Death {
        Death::Fault(Fault::new(kind, ""))
    }

    #[test]
    fn only_a_call_that_fails_alone_is_blamed() {
        let history = death(FaultKind::Crash).judge(History::default(), AMONG_OTHERS).unwrap();
        assert!(history.is_suspect);
        let second = death(FaultKind::Crash).judge(history, ALONE);
        assert!(matches!(second, Err(CallError::Fault(Fault { kind: FaultKind::Crash, .. }))));
    }

    #[test]
    fn a_crash_in_a_used_worker_gets_a_second_try_and_a_timeout_does_not() {
        let fresh = Circumstances { worker_was_fresh: true, ..ALONE };
        assert!(death(FaultKind::Crash).judge(History::default(), ALONE).is_ok());
        assert!(death(FaultKind::Crash).judge(History::default(), fresh).is_err());
        assert!(death(FaultKind::Timeout).judge(History::default(), ALONE).is_err());
    }

    #[test]
    fn outside_kills_blame_nobody_up_to_a_bound() {
        let mut history = History { is_suspect: true, ..History::default() };
        for _ in 1..MAX_OUTSIDE_KILLS {
            history = Death::KilledFromOutside.judge(history, ALONE).unwrap();
        }
        assert!(matches!(Death::KilledFromOutside.judge(history, ALONE), Err(CallError::Unavailable(_))));
    }

    #[test]
    fn a_call_with_side_effects_is_never_repeated() {
        for death in [death(FaultKind::Crash), Death::KilledFromOutside, Death::Evicted] {
            assert!(
                death.judge(History::default(), Circumstances { is_repeatable: false, ..ALONE }).is_err()
            );
        }
    }

    #[test]
    fn signals_name_their_kind_of_fault() {
        let out_of_memory = "memory allocation of 9 bytes failed\n";
        let killed_by =
            |signal: Signal, stderr| Death::from_exit(ExitStatus::from_raw(signal as i32), stderr);
        for (signal, stderr, expected) in [
            (Signal::SIGSYS, "", FaultKind::SandboxViolation),
            (Signal::SIGXCPU, "", FaultKind::CpuLimit),
            (Signal::SIGABRT, out_of_memory, FaultKind::OutOfMemory),
            (Signal::SIGABRT, "", FaultKind::Crash),
            (Signal::SIGSEGV, out_of_memory, FaultKind::Crash),
        ] {
            let death = killed_by(signal, stderr);
            assert!(matches!(&death, Death::Fault(fault) if fault.kind == expected), "{death:?}");
        }
        assert_eq!(killed_by(Signal::SIGKILL, ""), Death::KilledFromOutside);
    }
}
