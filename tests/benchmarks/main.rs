//! Measures the figures in `docs/performance.md`: `cargo bench [-- calls | organize | plugins | scans | serving]`.

#![expect(clippy::unwrap_used, clippy::cast_precision_loss, reason = "a benchmark")]

mod calls;
mod organize;
mod pages;
mod plugins;
mod scans;
mod serving;

use std::fs;
use std::process::ExitCode;
use std::time::Duration;

use rustix::process::Pid;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    match arguments.first().map(String::as_str) {
        // This program is the host in `calls`, and a host runs itself as its workers.
        Some(mediacell_proto::launch::SUBCOMMAND) => return mediacell_worker::main(&arguments[1]),
        Some("echo") => calls::echo(),
        Some("calls") => calls::run(),
        Some("organize") => organize::run(),
        Some("pages") => pages::run(),
        Some("plugins") => plugins::run(),
        Some("scans") => scans::run(),
        Some("serving") => serving::run(),
        _ => {
            scans::run();
            serving::run();
            pages::run();
            plugins::run();
            organize::run();
            calls::run();
        }
    }
    ExitCode::SUCCESS
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times[times.len() / 2]
}

fn children(parent: u32) -> Vec<Pid> {
    let parent = format!("PPid:\t{parent}\n");
    let processes = fs::read_dir("/proc").unwrap().flatten();
    let ours = processes
        .filter(|it| fs::read_to_string(it.path().join("status")).is_ok_and(|it| it.contains(&parent)));
    ours.filter_map(|it| Pid::from_raw(it.file_name().to_str()?.parse().ok()?)).collect()
}
