//! Becomes ffmpeg, in a jail of its own: it may read its libraries and its standard input, and nothing else.

use std::convert::Infallible;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use landlock::{AccessFs, PathBeneath, PathFd, RulesetCreatedAttr, RulesetStatus, make_bitflags};
use mediacell_proto::launch::Layer;

use crate::Fatal;
use crate::jail::{self, Jail, inheritance, seccomp};

const LIBRARIES: [&str; 7] =
    ["/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/local/lib", "/nix/store", "/etc/ld.so.cache"];

/// Unlike a worker it has to open files, so it never runs without Landlock.
pub fn become_jailed(
    mut jail: Jail,
    program: &Path,
    arguments: &[String],
    host: u32,
) -> Result<Infallible, Fatal> {
    inheritance::keep_only_streams(host)?;
    jail.close(&[Layer::Privileges, Layer::Rlimits])?;
    // A build under /opt keeps its libraries beside its bin folder.
    let own = program
        .parent()
        .filter(|it| it.ends_with("bin"))
        .and_then(Path::parent)
        .map(|prefix| prefix.join("lib"));
    let mut rules = jail::landlock_ruleset()?;
    for path in LIBRARIES.map(PathBuf::from).into_iter().chain(own).chain([program.into()]) {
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
    Err(format!("cannot run {}: {}", program.display(), Command::new(program).args(arguments).exec()).into())
}
