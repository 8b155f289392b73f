//! Planning, applying and undoing by the real binary.

use std::fs;
use std::process::Command;
use std::time::Instant;

const FILES: usize = 100_000;
const FOLDER: usize = 100;

pub fn run() {
    let scratch = tempfile::tempdir().unwrap();
    super::scans::write_media(scratch.path(), FILES);
    fs::write(scratch.path().join("mediacell.toml"), "plugins.plugin_dirs = []").unwrap();
    let time = |line: &str| {
        rustix::fs::sync();
        let (start, mut command) = (Instant::now(), Command::new(env!("CARGO_BIN_EXE_mediacell")));
        command
            .args(["--data-dir", "data", "--config", "mediacell.toml"])
            .args(line.split(' '))
            .current_dir(&scratch);
        let ended = command.output().unwrap();
        let printed = String::from_utf8_lossy(&ended.stdout);
        assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
        let summary = printed.lines().rfind(|line| !line.starts_with("To move")).unwrap_or_default();
        println!("{line}: {:.2?} ({summary})", start.elapsed());
    };
    time("scan media --no-thumbnails");
    for method in ["by-date", "by-type", "by-template"] {
        time(&format!("organize media --into media/sorted --method {method}"));
    }
    time("duplicates");
    fs::create_dir(scratch.path().join("media/some")).unwrap();
    for folder in 0..5000 / FOLDER {
        fs::rename(
            scratch.path().join(format!("media/{folder}")),
            scratch.path().join(format!("media/some/{folder}")),
        )
        .unwrap();
    }
    time("scan media --no-thumbnails");
    time("organize media/some --into media/sorted --method by-type --apply");
    time("organize --undo");
}
