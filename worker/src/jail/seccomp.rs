//! Turns the tables of [`super::syscalls`] into filters. Of several filters, the kernel obeys the strictest.

use std::collections::BTreeMap;

use seccompiler::SeccompAction::{self, Allow, Errno, KillProcess};
use seccompiler::SeccompCmpOp::{Eq, MaskedEq};
use seccompiler::{BpfProgram, Error, SeccompCmpArgLen, SeccompCondition, SeccompFilter, SeccompRule};

use super::syscalls::{ALLOWED, FATAL, FOR_PROGRAMS, FORBIDDEN_ONCE_LOADED, When};

const NO_SUCH_CALL: SeccompAction = Errno(libc::ENOSYS.unsigned_abs());

pub fn allow_only_listed() -> Result<(), Error> {
    install(FATAL, KillProcess, Allow)?;
    install(ALLOWED, Allow, NO_SUCH_CALL)
}

/// Landlock decides which program may be started.
pub fn allow_only_program() -> Result<(), Error> {
    let fatal: Vec<_> = FATAL.iter().copied().filter(|(call, _)| *call != libc::SYS_execve).collect();
    install(&fatal, KillProcess, Allow)?;
    install(&[ALLOWED, FOR_PROGRAMS].concat(), Allow, NO_SUCH_CALL)
}

pub fn forbid_loading() -> Result<(), Error> {
    install(FORBIDDEN_ONCE_LOADED, NO_SUCH_CALL, Allow)
}

fn install(
    table: &[(libc::c_long, When)],
    listed: SeccompAction,
    unlisted: SeccompAction,
) -> Result<(), Error> {
    let mut rules = BTreeMap::<i64, Vec<SeccompRule>>::new();
    for &(call, when) in table {
        rules.entry(call).or_default().extend(rule(when)?);
    }
    let filter = SeccompFilter::new(rules, unlisted, listed, std::env::consts::ARCH.try_into()?)?;
    seccompiler::apply_filter_all_threads(&BpfProgram::try_from(filter)?)
}

fn rule(when: When) -> Result<Option<SeccompRule>, Error> {
    let test =
        |index, op, value: u32| SeccompCondition::new(index, SeccompCmpArgLen::Dword, op, value.into());
    let conditions = match when {
        When::Always => return Ok(None),
        When::Equals(index, value) => vec![test(index, Eq, value)?],
        When::HasBit(index, bit) => vec![test(index, MaskedEq(bit.into()), bit)?],
        When::LacksBit(index, bit) => vec![test(index, MaskedEq(bit.into()), 0)?],
        When::AbortingSelf => {
            vec![test(0, Eq, std::process::id())?, test(2, Eq, libc::SIGABRT.unsigned_abs())?]
        }
    };
    Ok(Some(SeccompRule::new(conditions)?))
}
