//! What `/proc` says of a process.

use std::fs;

pub fn children(parent: u32) -> Vec<u32> {
    let parent = format!("PPid:\t{parent}\n");
    let processes = fs::read_dir("/proc").unwrap().flatten();
    let ours = processes
        .filter(|it| fs::read_to_string(it.path().join("status")).is_ok_and(|it| it.contains(&parent)));
    ours.filter_map(|it| it.file_name().to_str()?.parse().ok()).collect()
}

pub fn resident_mb(process: u32) -> f64 {
    megabytes(process, "status", "VmRSS:")
}

pub fn peak_mb(process: u32) -> f64 {
    megabytes(process, "status", "VmHWM:")
}

/// Pages of a program count as private for as long as only one process has them mapped.
pub fn private_mb(process: u32) -> f64 {
    megabytes(process, "smaps_rollup", "Private_")
}

fn megabytes(process: u32, file: &str, key: &str) -> f64 {
    let text = fs::read_to_string(format!("/proc/{process}/{file}")).unwrap();
    let lines = text.lines().filter(|line| line.starts_with(key));
    lines.map(|line| line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap()).sum::<f64>() / 1024.0
}
