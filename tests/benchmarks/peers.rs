//! Runs the programs that Mediacell is compared with.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

/// What `tests/benchmarks/run` has built or made.
pub fn prepared(name: &str) -> PathBuf {
    let folder = std::env::var_os("MEDIACELL_PEERS").expect("start this with tests/benchmarks/run");
    PathBuf::from(folder).join(name)
}

pub fn cores() -> usize {
    std::thread::available_parallelism().unwrap().get()
}

/// Runs the commands side by side, and drops what they print.
pub fn time(commands: impl IntoIterator<Item = Command>) -> Duration {
    crate::timed(|| {
        let start =
            |mut command: Command| command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        for mut child in commands.into_iter().map(start).collect::<Vec<_>>() {
            // exiftool ends with 1 if there is a file that it cannot read.
            assert!(matches!(child.wait().unwrap().code(), Some(0 | 1)));
        }
    })
}

/// Runs one copy of a command on each core, each with its share of `paths`.
pub fn time_on_each_core(words: &[&str], paths: &[PathBuf]) -> Duration {
    time((0..cores()).map(|core| {
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).args(paths.iter().skip(core).step_by(cores()));
        command
    }))
}

pub fn go_plugin(measure: &str, count: usize) -> Command {
    let mut command = Command::new(prepared("go-host"));
    command.args([measure, &count.to_string()]).arg(prepared("go-plugin"));
    command
}

pub fn go_plugin_times(measure: &str, count: usize) -> Vec<Duration> {
    let ended = go_plugin(measure, count).stderr(Stdio::inherit()).output().unwrap();
    assert!(ended.status.success());
    String::from_utf8(ended.stdout)
        .unwrap()
        .lines()
        .map(|it| Duration::from_nanos(it.parse().unwrap()))
        .collect()
}
