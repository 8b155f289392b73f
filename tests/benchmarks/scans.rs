//! First scans beside `exiftool`.

use crate::site::Site;
use crate::{media, peers, race};

const ROUNDS: usize = 3;

pub fn run() {
    let site = Site::new("");
    site.write("first/note.txt", "hello");
    println!("the very first scan, of one text file: {:.2?}", site.time("scan first"));
    println!("compiling every bundled plugin: {:.2?}", site.time("plugin status"));
    for (name, folder, samples, count) in [
        ("photos and music", "some", media::photos_and_music(), 20_000),
        ("all formats", "all", media::all_formats(), 10_000),
    ] {
        media::write(&site, folder, &samples, count);
        let [ours, peer] = race(
            ROUNDS,
            || site.first_scan(&format!("{folder} --no-thumbnails"), count),
            || peers::time_on_each_core(&["exiftool", "-r", "-j", "-fast"], &site.entries(folder)),
        );
        let speed = peer.div_duration_f64(ours);
        println!("{count} files of {name}: {ours:.2?}; exiftool {peer:.2?}; {speed:.1} times as fast");
    }
}
