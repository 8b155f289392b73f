//! Becomes another program, in a jail in which that may read its libraries and its standard input, and nothing else.

use std::convert::Infallible;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use landlock::{AccessFs, PathBeneath, PathFd, RulesetCreatedAttr, RulesetStatus, make_bitflags};
use mediacell_wire::launch::{Layer, program_files};
use nix::sys::stat::fstat;

use crate::BoxError;
use crate::jail::{self, Jail, inheritance, seccomp};

/// Unlike a worker, a program has to open files, so it never runs without Landlock.
pub fn exec_jailed(
    mut jail: Jail,
    program: &Path,
    arguments: &[String],
    host: u32,
) -> Result<Infallible, BoxError> {
    inheritance::keep_only_streams(host)?;
    jail.close(&[Layer::Privileges, Layer::Rlimits])?;
    let mut rules = jail::landlock_ruleset()?;
    for path in program_files(program) {
        if let Ok(path) = PathFd::new(path) {
            rules = rules.add_rule(PathBeneath::new(path, make_bitflags!(AccessFs::{ReadFile | Execute})))?;
        }
    }
    let input = std::io::stdin();
    if fstat(&input)?.st_mode & libc::S_IFMT == libc::S_IFREG {
        rules = rules.add_rule(PathBeneath::new(input, AccessFs::ReadFile))?;
    }
    if rules.restrict_self()?.ruleset == RulesetStatus::NotEnforced {
        return Err("a program runs only under Landlock, which this kernel does not offer".into());
    }
    seccomp::allow_only_program()?;
    Err(format!("{}: {}", program.display(), Command::new(program).args(arguments).exec()).into())
}
