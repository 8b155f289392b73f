//! Planning, applying and undoing.

use std::fs;

use crate::media::{self, FOLDER};
use crate::site::Site;

const FILES: usize = 100_000;
const MOVED: usize = 5000;

pub fn run() {
    let site = Site::new("");
    media::write(&site, "media", &media::photos_and_music(), FILES);
    site.run("scan media --no-thumbnails");
    let time = |words: &str| {
        rustix::fs::sync();
        println!("{words}: {:.2?}", site.time(words));
    };
    for method in ["by-date", "by-type", "by-template"] {
        time(&format!("organize media --into media/sorted --method {method}"));
    }
    time("duplicates");
    fs::create_dir(site.path("media/some")).unwrap();
    for folder in 0..MOVED / FOLDER {
        fs::rename(site.path(&format!("media/{folder}")), site.path(&format!("media/some/{folder}")))
            .unwrap();
    }
    site.run("scan media --no-thumbnails");
    time("organize media/some --into media/sorted --method by-type --apply");
    assert!(media::entries(&site.path("media/some/0")).is_empty());
    time("organize --undo");
}
