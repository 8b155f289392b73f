//! Compares files of 4 GB with small ones: `cargo bench -p mediacell-readers`.
//!
//! Each file is read in a process of its own, so that the peak of resident memory is that file's alone.

#![expect(clippy::unwrap_used, reason = "a benchmark")]

mod files;

use std::path::Path;
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

const ROUNDS: usize = 101;

fn main() {
    if let [_, word, path] = &env::args().collect::<Vec<_>>()[..]
        && word == "measure"
    {
        return measure(Path::new(path));
    }
    let folder = tempfile::tempdir().unwrap();
    println!(
        "{:10} {:>12} {:>10} {:>12} {:>12}",
        "file", "bytes", "bytes read", "median time", "peak memory"
    );
    for path in files::write(folder.path()).as_flattened() {
        assert!(
            Command::new(env::current_exe().unwrap()).arg("measure").arg(path).status().unwrap().success()
        );
    }
}

fn measure(path: &Path) {
    let bytes_read = files::read(path);
    let mut times = [(); ROUNDS].map(|()| {
        let start = Instant::now();
        files::read(path);
        start.elapsed()
    });
    times.sort();
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap().trim();
    let (name, size) = (path.file_name().unwrap().to_string_lossy(), path.metadata().unwrap().len());
    println!("{name:10} {size:12} {bytes_read:10} {:12.2?} {peak:>12}", times[ROUNDS / 2]);
}
