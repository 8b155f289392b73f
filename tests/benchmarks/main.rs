//! Measures the figures in `docs/performance.md`: `cargo bench [-- calls | scans]`.

#![expect(clippy::unwrap_used, clippy::cast_precision_loss, reason = "a benchmark")]

mod calls;
mod scans;

use std::process::ExitCode;
use std::time::Duration;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    match arguments.first().map(String::as_str) {
        // This program is the host in `calls`, and a host runs itself as its workers.
        Some(mediacell_proto::launch::SUBCOMMAND) => return mediacell_worker::main(&arguments[1]),
        Some("echo") => calls::echo(),
        Some("calls") => calls::run(),
        Some("scans") => scans::run(),
        _ => {
            scans::run();
            calls::run();
        }
    }
    ExitCode::SUCCESS
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times[times.len() / 2]
}
