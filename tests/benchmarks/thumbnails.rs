//! Whole scans of large photos beside `vipsthumbnail`.

use std::fs;

use crate::site::Site;
use crate::{media, peers, race};

const ROUNDS: usize = 3;

pub fn run() {
    let site = Site::new("");
    site.run("plugin list");
    fs::create_dir(site.path("out")).unwrap();
    let output = site.path("out/%s.jpg[Q=85]");
    let vips = ["vipsthumbnail", "--size", "320x320", "-o", output.to_str().unwrap()];
    for (kind, count) in [("jpeg", 200), ("heic", 20), ("heic-without-preview", 20)] {
        let samples = media::entries(&peers::prepared("photos").join(kind));
        media::write(&site, kind, &samples, count);
        let files: Vec<_> = site.entries(kind).iter().flat_map(|folder| media::entries(folder)).collect();
        let [ours, peer] =
            race(ROUNDS, || site.first_scan(kind, count), || peers::time_on_each_core(&vips, &files));
        let items = site.run("list");
        assert_eq!(items.as_array().unwrap().iter().filter(|it| it["has_thumbnail"] == true).count(), count);
        let (megabytes, speed) =
            (fs::metadata(&files[0]).unwrap().len() as f64 / 1e6, peer.div_duration_f64(ours));
        println!(
            "{count} of {kind}, {megabytes:.1} MB each: {ours:.2?}; vipsthumbnail {peer:.2?}; {speed:.2} times as fast"
        );
    }
}
