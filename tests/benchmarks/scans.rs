//! Whole scans by the real binary, and how busy they keep the cores.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

const FILES: usize = 20_000;
/// Four photos, three songs and a post, in turn.
const MIX: [&str; 8] = [
    "images/photo.jpg",
    "audio/song.mp3",
    "images/photo.jpg",
    "audio/song.flac",
    "images/photo.jpg",
    "audio/song.m4a",
    "images/card-palette.png",
    "text/post.md",
];

pub fn run() {
    let scratch = tempfile::tempdir().unwrap();
    write_media(scratch.path(), FILES);
    fs::write(scratch.path().join("mediacell.toml"), "plugins.plugin_dirs = []").unwrap();
    rustix::fs::sync();
    for (name, words) in [
        ("very first start, compiling the bundled plugins", &["plugin", "list"][..]),
        ("first scan without thumbnails", &["scan", "media", "--no-thumbnails"]),
        ("their thumbnails", &["scan"]),
        ("rescan", &["scan"]),
    ] {
        let (start, cpu) = (Instant::now(), children_cpu_secs());
        let mut command = Command::new(env!("CARGO_BIN_EXE_mediacell"));
        command.args(["--data-dir", "data", "--config", "mediacell.toml"]).args(words).current_dir(&scratch);
        let (ended, wall) = (command.output().unwrap(), start.elapsed());
        let printed = String::from_utf8_lossy(&ended.stdout);
        assert!(ended.status.success() && !printed.contains("Problems"), "{printed}");
        println!("{name}: {wall:.2?}, {:.2} cores busy", (children_cpu_secs() - cpu) / wall.as_secs_f64());
    }
}

pub fn write_media(top: &Path, count: usize) {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures");
    for (index, name) in MIX.iter().cycle().take(count).enumerate() {
        let path = top.join(format!("media/{}/{index}-{}", index / 100, name.replace('/', "-")));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        // Every file has its own bytes.
        fs::write(path, [fs::read(fixtures.join(name)).unwrap(), format!("{index:7}").into_bytes()].concat())
            .unwrap();
    }
}

/// User and system time of all children that were waited for, and of theirs.
fn children_cpu_secs() -> f64 {
    const TICKS_PER_SECOND: f64 = 100.0;
    let stat = fs::read_to_string("/proc/self/stat").unwrap();
    let fields = stat.rsplit(") ").next().unwrap().split(' ');
    fields.skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
}
