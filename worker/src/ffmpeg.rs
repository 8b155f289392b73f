//! Becomes ffmpeg, in a jail of its own: it may read its libraries and its standard input, and nothing else.

use std::convert::Infallible;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use landlock::{AccessFs, PathBeneath, PathFd, RulesetCreatedAttr, RulesetStatus, make_bitflags};
use mediacell_proto::launch::{Layer, ffmpeg_files};

use crate::Fatal;
use crate::jail::{self, Jail, inheritance, seccomp};

/// Unlike a worker it has to open files, so it never runs without Landlock.
pub fn become_jailed(
    mut jail: Jail,
    program: &Path,
    arguments: &[String],
    host: u32,
) -> Result<Infallible, Fatal> {
    inheritance::keep_only_streams(host)?;
    jail.close(&[Layer::Privileges, Layer::Rlimits])?;
    let mut rules = jail::landlock_ruleset()?;
    for path in ffmpeg_files(program) {
        if let Ok(path) = PathFd::new(path) {
            rules = rules.add_rule(PathBeneath::new(path, make_bitflags!(AccessFs::{ReadFile | Execute})))?;
        }
    }
    let input = std::io::stdin();
    if rustix::fs::FileType::from_raw_mode(rustix::fs::fstat(&input)?.st_mode).is_file() {
        rules = rules.add_rule(PathBeneath::new(input, AccessFs::ReadFile))?;
    }
    if rules.restrict_self()?.ruleset == RulesetStatus::NotEnforced {
        return Err("ffmpeg runs only under Landlock, which this kernel does not offer".into());
    }
    seccomp::allow_only_ffmpeg()?;
    Err(format!("{}: {}", program.display(), Command::new(program).args(arguments).exec()).into())
}
