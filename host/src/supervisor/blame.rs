//! Tells a bad file from a bad plugin: what a worker's death means for each call that it had not answered.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use super::call::{CallError, History};
use crate::problem::ProblemKind;

/// How often one call may lose its worker to outside kills before the host gives up for now.
const MAX_OUTSIDE_KILLS: u32 = 100;

/// Why a worker is gone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Death {
    /// It crashed, passed a limit or broke the protocol.
    Fault(ProblemKind, String),
    /// Neither the host nor one of its limits ended it.
    OutsideKill,
    /// The host needed its slot.
    Evicted,
}

/// Where a call stood when its worker died.
#[derive(Clone, Copy)]
pub struct Position {
    /// It was the call being run.
    pub running: bool,
    /// No other call was waiting in the worker.
    pub alone: bool,
    /// The worker had run nothing before, so no other file can have damaged it.
    pub fresh_worker: bool,
}

impl Death {
    /// Reads the end of a worker that the host did not kill.
    pub fn from_exit(status: ExitStatus, stderr: &str) -> Self {
        let last_words = stderr.lines().rfind(|line| !line.trim().is_empty() && !line.starts_with("note:"));
        let (kind, what) = match status.signal() {
            // The jail lets a worker send itself SIGABRT and nothing else.
            Some(libc::SIGKILL | libc::SIGTERM | libc::SIGINT | libc::SIGHUP) => return Self::OutsideKill,
            Some(libc::SIGSYS) => (ProblemKind::SandboxViolation, "made a forbidden system call".into()),
            Some(libc::SIGXFSZ) => (ProblemKind::SandboxViolation, "tried to write a file".into()),
            Some(libc::SIGXCPU) => (ProblemKind::CpuLimit, "used up its CPU time".into()),
            Some(libc::SIGABRT) if stderr.contains("memory allocation of") => {
                (ProblemKind::OutOfMemory, "ran out of memory".into())
            }
            _ => (ProblemKind::Crash, format!("ended with {status}")),
        };
        Self::Fault(
            kind,
            last_words.map_or(format!("the worker {what}"), |last| format!("the worker {what}: {last}")),
        )
    }

    /// The call's history for its next try, or the error that it ends with.
    pub fn judge(&self, mut history: History, at: Position, repeatable: bool) -> Result<History, CallError> {
        match self {
            Self::Fault(kind, message) => {
                let overran = *kind == ProblemKind::Timeout;
                if !repeatable || (at.alone && (history.suspect || at.fresh_worker || overran)) {
                    return Err(CallError::Blamed(*kind, message.clone()));
                }
                history.suspect = true;
            }
            Self::OutsideKill => history.outside_kills += u32::from(at.running),
            Self::Evicted => history.evictions += u32::from(at.running),
        }
        if !repeatable || history.outside_kills >= MAX_OUTSIDE_KILLS {
            let why = match self {
                Self::Evicted => "the call took too long while others waited for a worker",
                _ => "the worker was killed from outside; is memory short?",
            };
            return Err(CallError::Unavailable(why.into()));
        }
        Ok(history)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AMONG_OTHERS: Position = Position { running: true, alone: false, fresh_worker: true };
    const ALONE: Position = Position { running: true, alone: true, fresh_worker: false };

    fn crash() -> Death {
        Death::Fault(ProblemKind::Crash, String::new())
    }

    #[test]
    fn only_a_call_that_fails_alone_is_blamed() {
        let suspect = crash().judge(History::default(), AMONG_OTHERS, true).unwrap();
        assert!(suspect.suspect);
        assert!(matches!(crash().judge(suspect, ALONE, true), Err(CallError::Blamed(ProblemKind::Crash, _))));
    }

    #[test]
    fn a_crash_in_a_used_worker_gets_a_second_try_and_a_timeout_does_not() {
        assert!(crash().judge(History::default(), ALONE, true).is_ok());
        assert!(crash().judge(History::default(), Position { fresh_worker: true, ..ALONE }, true).is_err());
        assert!(
            Death::Fault(ProblemKind::Timeout, String::new()).judge(History::default(), ALONE, true).is_err()
        );
    }

    #[test]
    fn outside_kills_blame_nobody_up_to_a_bound() {
        let mut history = History { suspect: true, ..History::default() };
        for _ in 1..MAX_OUTSIDE_KILLS {
            history = Death::OutsideKill.judge(history, ALONE, true).unwrap();
        }
        assert!(matches!(Death::OutsideKill.judge(history, ALONE, true), Err(CallError::Unavailable(_))));
    }

    #[test]
    fn a_call_with_side_effects_is_never_repeated() {
        for death in [crash(), Death::OutsideKill] {
            assert!(death.judge(History::default(), ALONE, false).is_err());
        }
    }

    #[test]
    fn signals_name_their_problem_kind() {
        let oom = "memory allocation of 9 bytes failed\n";
        for (signal, stderr, expected) in [
            (libc::SIGSYS, "", ProblemKind::SandboxViolation),
            (libc::SIGXCPU, "", ProblemKind::CpuLimit),
            (libc::SIGABRT, oom, ProblemKind::OutOfMemory),
            (libc::SIGABRT, "", ProblemKind::Crash),
            (libc::SIGSEGV, oom, ProblemKind::Crash),
        ] {
            let death = Death::from_exit(ExitStatus::from_raw(signal), stderr);
            assert!(matches!(death, Death::Fault(kind, _) if kind == expected), "{death:?}");
        }
        assert_eq!(Death::from_exit(ExitStatus::from_raw(libc::SIGKILL), ""), Death::OutsideKill);
    }
}
