//! ffmpeg: thumbnails and scene changes, its jail, and doing without it.

use std::process::Command;

use serde_json::json;

use crate::harness::{Site, assert_contains, assert_has, eventually, fixture, kinds};

fn video_check(site: &Site) -> serde_json::Value {
    site.array(&["doctor"]).into_iter().find(|check| check["area"] == "video").unwrap()
}

/// A PNG's size stands at a fixed place.
fn thumbnail_size(site: &Site, name: &str) -> [u32; 2] {
    site.run(&["thumbnail", &format!("media/{name}"), "-o", "thumbnail"], 0);
    let png = std::fs::read(site.path("thumbnail")).unwrap();
    [16, 20].map(|at| u32::from_be_bytes(png[at..at + 4].try_into().unwrap()))
}

#[test]
fn without_ffmpeg_a_video_gets_its_metadata_and_doctor_says_what_is_missing() {
    let site = Site::new();
    site.configure("[video]\nffmpeg = 'no-such-ffmpeg'");
    site.write("media/clip.mp4", fixture("video/clip.mp4"));
    site.scan();
    let item = site.item("clip.mp4");
    assert_has(&item, &json!({"status": "ok", "has_thumbnail": false, "problems": []}));
    assert!(item["duration_secs"].is_number());
    assert_contains(&video_check(&site)["detail"], "no-such-ffmpeg is not installed");
    assert_contains(&site.error(&["plugin", "enable", "scene-detection"]), "needs ffmpeg");
}

#[test]
#[ignore = "needs ffmpeg"]
fn every_container_gets_a_thumbnail_shaped_as_it_is_displayed() {
    let site = Site::new();
    site.configure("[thumbnails]\nformat = 'png'\nmax_width = 32\nmax_height = 32");
    let names =
        ["clip.avi", "clip.mkv", "clip.mov", "clip.webm", "clip.wmv", "live.webm", "turned.mp4", "wide.mp4"];
    for name in names {
        site.write(format!("media/{name}"), fixture(&format!("video/{name}")));
    }
    site.write("media/cut.mp4", &fixture("video/clip.mp4")[..200]);
    site.write(
        "media/playlist.mp4",
        format!("ffconcat version 1.0\nfile '{}'\n", site.text_path("media/clip.mov")),
    );
    site.scan();
    for name in names {
        let (item, [width, height]) = (site.item(name), thumbnail_size(&site, name));
        let shape = item["width"].as_f64().unwrap() / item["height"].as_f64().unwrap();
        assert_eq!(width.max(height), 32, "{name}");
        assert!(
            (f64::from(width) / f64::from(height) / shape - 1.0).abs() < 0.06,
            "{name}: {width} x {height}"
        );
    }
    for name in ["cut.mp4", "playlist.mp4"] {
        assert_eq!(site.item(name)["has_thumbnail"], false);
        assert_contains(&site.item(name)["problems"], "ffmpeg failed");
    }
    assert_eq!(video_check(&site)["status"], "ok");
}

#[test]
#[ignore = "needs ffmpeg"]
fn scene_changes_are_found_in_the_background_once_that_is_enabled() {
    let site = Site::new();
    let scenes =
        "color=black:s=64x48:d=1[a];color=white:s=64x48:d=2[b];testsrc=s=64x48:d=1[c];[a][b][c]concat=n=3";
    let made = Command::new("ffmpeg")
        .args(["-v", "error", "-filter_complex", scenes])
        .arg(site.path("media/a.avi"))
        .status();
    assert!(made.unwrap().success());
    let server = site.serve(&["media"]);
    server.scan(&server.admin);
    let extra = || server.get("/media")["items"][0]["extra"].clone();
    assert!(extra()["scene_count"].is_null() && server.get("/tasks")["total_count"] == 0);
    site.run(&["plugin", "enable", "scene-detection"], 0);
    let found =
        eventually("the scenes are found", || Some(extra()).filter(|it| it["scene_count"].is_number()));
    assert_has(&found, &json!({"scene_count": 3, "scene_changes": [1, 3]}));
}

/// Stands in for an ffmpeg that a file has taken over. It reports what it could do.
const SUBVERTED: &str = r#"
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>
#define TRY(name, works) if (works) fprintf(stderr, " " name)
extern char **environ;
int main(void) {
    fprintf(stderr, "could:");
    TRY("read-video", open("/proc/self/fd/0", O_RDONLY) >= 0);
    TRY("write-video", open("/proc/self/fd/0", O_RDWR) >= 0);
    TRY("truncate-video", open("/proc/self/fd/0", O_RDONLY | O_TRUNC) >= 0);
    TRY("chmod-video", fchmod(0, 0600) == 0);
    TRY("lock-video", flock(0, LOCK_SH) == 0);
    TRY("read-neighbour", open(SITE "/media/private.txt", O_RDONLY) >= 0);
    TRY("read-data", open(SITE "/data/server.db", O_RDONLY) >= 0);
    TRY("list", open(SITE "/media", O_RDONLY | O_DIRECTORY) >= 0);
    TRY("create", open(SITE "/new", O_WRONLY | O_CREAT, 0600) >= 0);
    TRY("see-environment", *environ);
    TRY("pass-memory-limit", malloc(2UL << 30));
    execl("/bin/true", "true", NULL);
    fprintf(stderr, ".\n");
    return SOCKET ? socket(AF_UNIX, SOCK_STREAM, 0) < 0 : 1;
}"#;

#[test]
fn a_subverted_ffmpeg_can_read_its_video_and_nothing_else() {
    for (socket, expected) in [(0, "could: read-video."), (1, "SIGSYS")] {
        let site = Site::new();
        site.write("fake.c", SUBVERTED);
        let defines = [format!("-DSITE=\"{}\"", site.text_path("")), format!("-DSOCKET={socket}")];
        assert!(
            Command::new("cc")
                .args(defines)
                .args(["fake.c", "-o", "fake"])
                .current_dir(site.path(""))
                .status()
                .unwrap()
                .success()
        );
        site.configure(&format!("[video]\nffmpeg = '{}'", site.text_path("fake")));
        site.write("media/clip.mp4", fixture("video/clip.mp4"));
        site.write("media/private.txt", "private");
        site.scan();
        let item = site.item("clip.mp4");
        assert_eq!(kinds(&item), ["plugin_error"]);
        assert_contains(&item["problems"][0]["message"], expected);
        assert_eq!(std::fs::read(site.path("media/clip.mp4")).unwrap(), fixture("video/clip.mp4"));
    }
}
