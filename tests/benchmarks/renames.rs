//! What a server spends on a renamed folder, beside what it spent on the folder's first scan.

use std::fs;
use std::thread::sleep;
use std::time::Duration;

use crate::site::{Server, Site};
use crate::{media, processes};

/// `RENAMES_FILES` sets another number.
const FILES: usize = 20_000;
/// Longer than the watcher holds back any change that a rename makes.
const QUIET: Duration = Duration::from_secs(5);

/// What a server and its workers have used so far.
#[derive(Clone, Copy)]
struct Usage {
    cpu_secs: f64,
    written_mb: f64,
}

impl Usage {
    fn of(server: &Server) -> Self {
        // Workers that have ended count towards their parent, and none writes to disk.
        let all = processes::children(server.pid()).into_iter().chain([server.pid()]);
        let written = bytes_written(server.pid());
        Self { cpu_secs: all.filter_map(cpu_secs).sum(), written_mb: written / 1e6 }
    }
}

pub fn run() {
    let files = std::env::var("RENAMES_FILES").map_or(FILES, |number| number.parse().unwrap());
    // Texts have no thumbnails, so their first scan is the cheapest.
    for (name, samples) in
        [("photos and music", media::photos_and_music()), ("texts", vec![media::fixture("text/notes.txt")])]
    {
        let site = Site::new("");
        media::write(&site, "media/old", &samples, files);
        site.write("other/stays.txt", "stays");
        site.run("scan other");
        let server = site.serve();
        let first = measure(&server, || drop(site.run("scan media")), || true);
        println!(
            "{files} files of {name}, first scan: {:.2} s of CPU, {:.0} MB written",
            first.cpu_secs, first.written_mb
        );

        for (from, to) in [("media/old", "media/new"), ("media/new", "other/new")] {
            let route = format!("/media?limit=1&path={}", site.path(to).display());
            let Usage { cpu_secs, written_mb } = measure(
                &server,
                || fs::rename(site.path(from), site.path(to)).unwrap(),
                || server.api(&route).0["total_count"] == files,
            );
            let (cpu_share, write_share) = (cpu_secs / first.cpu_secs, written_mb / first.written_mb);
            println!(
                "  {from} to {to}: {cpu_secs:.2} s ({cpu_share:.2} times), {written_mb:.0} MB ({write_share:.2} times)"
            );
        }
        assert_eq!(server.api("/media?limit=1").0["total_count"], files + 1);
    }
}

/// Returns what the server uses from `start` until it `is_done`, and has had no job for a while.
fn measure(server: &Server, start: impl FnOnce(), is_done: impl Fn() -> bool) -> Usage {
    let before = Usage::of(server);
    start();
    let latest_job = || server.api("/jobs?limit=1").0["items"][0].clone();
    loop {
        let job = latest_job();
        sleep(QUIET);
        if job["finished_at"].is_string() && job == latest_job() && is_done() {
            let after = Usage::of(server);
            return Usage {
                cpu_secs: after.cpu_secs - before.cpu_secs,
                written_mb: after.written_mb - before.written_mb,
            };
        }
    }
}

/// Returns the time of a process and of the children that it has reaped: fields 14 to 17 of `proc_pid_stat(5)`.
fn cpu_secs(process: u32) -> Option<f64> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let fields = stat.rsplit_once(") ")?.1.split(' ').skip(11).take(4);
    let ticks: f64 = fields.map(|field| field.parse::<f64>().unwrap()).sum();
    Some(ticks / rustix::param::clock_ticks_per_second() as f64)
}

/// Returns what it has sent to the disk, which leaves out its sockets.
fn bytes_written(process: u32) -> f64 {
    let text = fs::read_to_string(format!("/proc/{process}/io")).unwrap();
    text.lines().find_map(|line| line.strip_prefix("write_bytes: ")).unwrap().parse().unwrap()
}
