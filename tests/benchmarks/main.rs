//! Measures the figures in `docs/performance.md`. `tests/benchmarks/run` prepares the peers and starts this.

#![expect(clippy::disallowed_methods, reason = "the benchmarks are clients")]
#![expect(clippy::unwrap_used, clippy::cast_precision_loss, reason = "a benchmark")]

mod calls;
mod library;
mod loads;
mod media;
mod organize;
mod peers;
mod plugins;
mod processes;
mod renames;
mod scale;
mod scans;
mod serving;
mod site;
mod tenants;
mod thumbnails;

/// The hostile loads are made of the same parts as the hostile tenant's tests.
#[path = "../blackbox"]
#[expect(dead_code, reason = "the tests use the rest")]
mod blackbox {
    pub mod harness;
    pub mod hostile {
        pub mod cases;
        pub mod client;
        pub mod protobuf;
        pub mod puppet;
        pub mod shapes;
        pub mod tenant;
        pub mod watchdog;
    }
}

use std::process::ExitCode;
use std::time::{Duration, Instant};

use self::blackbox::{harness, hostile};

const BENCHMARKS: [(&str, fn()); 10] = [
    ("calls", calls::run),
    ("scans", scans::run),
    ("renames", renames::run),
    ("thumbnails", thumbnails::run),
    ("scale", scale::run),
    ("serving", serving::run),
    ("tenants", tenants::run),
    ("plugins", plugins::run),
    ("organize", organize::run),
    ("loads", loads::run),
];

fn main() -> ExitCode {
    // This program is the host in `calls`, and a host runs itself as its workers.
    mediacell_worker::init();
    let words: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    // What follows a colon chooses a part of a benchmark, which reads it for itself.
    let words: Vec<_> = words.iter().map(|word| word.split(':').next().unwrap().to_owned()).collect();
    let names = BENCHMARKS.map(|(name, _)| name);
    if let Some(unknown) = words.iter().find(|word| !names.contains(&word.as_str())) {
        eprintln!("there is no benchmark `{unknown}`; there are {}", names.join(", "));
        return ExitCode::FAILURE;
    }
    for (name, run) in BENCHMARKS {
        if words.is_empty() || words.iter().any(|word| word == name) {
            println!("\n== {name}");
            run();
        }
    }
    ExitCode::SUCCESS
}

fn timed<T>(work: impl FnOnce() -> T) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

fn percentile(mut times: Vec<Duration>, percent: usize) -> Duration {
    times.sort();
    times[times.len() * percent / 100]
}

fn median(times: Vec<Duration>) -> Duration {
    percentile(times, 50)
}

/// The median time of each, over rounds in which they take turns, so that both see the same machine.
fn race(
    rounds: usize,
    mut ours: impl FnMut() -> Duration,
    mut peer: impl FnMut() -> Duration,
) -> [Duration; 2] {
    let (ours, theirs) = (0..rounds).map(|_| (ours(), peer())).unzip();
    [median(ours), median(theirs)]
}
