//! ffmpeg: thumbnails and scene changes, its jail, and doing without it.
//!
//! `TEST_FFMPEG` is the path of the ffmpeg to test, if that is not Debian's.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::harness::{Site, assert_contains, assert_has, eventually, fixture, kinds};

fn real_ffmpeg() -> String {
    std::env::var("TEST_FFMPEG").unwrap_or_else(|_| "/usr/bin/ffmpeg".into())
}

/// A site with one video, whose ffmpeg is whatever lies at `ffmpeg` in it.
fn site_with_video() -> Site {
    let site = Site::new();
    site.configure(&format!("[video]\nffmpeg = '{}'", site.text_path("ffmpeg")));
    site.write("media/clip.mp4", fixture("video/clip.mp4"));
    site
}

/// Makes a C program the site's ffmpeg.
fn stand_in(site: &Site, compiler: &str, body: &str) {
    let headers = ["fcntl", "pthread", "signal", "stdio", "stdlib", "unistd"].into_iter().chain([
        "sys/file",
        "sys/random",
        "sys/socket",
        "sys/stat",
        "sys/syscall",
    ]);
    let includes = headers.map(|name| format!("#include <{name}.h>\n")).collect::<Vec<_>>().concat();
    let folder = site.text_path("");
    site.write("ffmpeg.c", format!("#define _GNU_SOURCE\n#define SITE \"{folder}\"\n{includes}{body}"));
    let status = Command::new(compiler).args(["ffmpeg.c", "-o", "ffmpeg"]).current_dir(folder).status();
    assert!(status.unwrap().success());
}

/// Scans, and returns the message of the video's problem.
fn problem_after_scan(site: &Site) -> String {
    site.scan();
    site.item("clip.mp4")["problems"][0]["message"].as_str().unwrap().to_owned()
}

fn video_check(site: &Site) -> serde_json::Value {
    site.array(&["doctor"]).into_iter().find(|check| check["area"] == "video").unwrap()
}

/// A PNG's size stands at a fixed place.
fn thumbnail_size(site: &Site, name: &str) -> [u32; 2] {
    site.run(&["thumbnail", &format!("media/{name}"), "-o", "thumbnail"], 0);
    let png = fs::read(site.path("thumbnail")).unwrap();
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
    let thumbnails = "[thumbnails]\nformat = 'png'\nmax_width = 32\nmax_height = 32";
    site.configure(&format!("{thumbnails}\n[video]\nffmpeg = '{}'", real_ffmpeg()));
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
    site.configure(&format!("[video]\nffmpeg = '{}'", real_ffmpeg()));
    let scenes =
        "color=black:s=64x48:d=1[a];color=white:s=64x48:d=2[b];testsrc=s=64x48:d=1[c];[a][b][c]concat=n=3";
    let made = Command::new(real_ffmpeg())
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

#[test]
#[ignore = "needs ffmpeg"]
fn the_largest_thumbnail_is_within_the_limit_on_output() {
    let site = Site::new();
    let thumbnails = "[thumbnails]\nformat = 'png'\nmax_width = 2048\nmax_height = 2048";
    site.configure(&format!("{thumbnails}\n[video]\nffmpeg = '{}'", real_ffmpeg()));
    let words = ["-v", "error", "-filter_complex", "color=red:s=2048x2048:r=1:d=1"];
    assert!(
        Command::new(real_ffmpeg()).args(words).arg(site.path("media/a.avi")).status().unwrap().success()
    );
    site.scan();
    assert_eq!(thumbnail_size(&site, "a.avi"), [2048, 2048]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_server_makes_up_for_a_missing_or_broken_ffmpeg_once_there_is_a_working_one() {
    let site = site_with_video();
    let server = site.serve(&["media"]);
    let after_scan = || {
        server.scan(&server.admin);
        server.get("/media")["items"][0].clone()
    };
    assert_has(&after_scan(), &json!({"has_thumbnail": false, "problems": []}));

    stand_in(&site, "cc", "int main(void) { return 1; }");
    assert_eq!(kinds(&after_scan()), ["plugin_error"]);

    fs::remove_file(site.path("ffmpeg")).unwrap();
    site.link("ffmpeg", real_ffmpeg());
    assert_has(&after_scan(), &json!({"has_thumbnail": true, "problems": []}));

    fs::remove_file(site.path("ffmpeg")).unwrap();
    assert_has(&after_scan(), &json!({"has_thumbnail": true, "problems": []}));
}

/// Fails with other words each time, and with the exit code `CODE`.
const FAILING: &str = r#"
int main(void) {
    unsigned long run;
    getrandom(&run, sizeof run, 0);
    fprintf(stderr, "run %lx\n", run);
    return CODE;
}"#;

#[test]
fn a_video_that_ffmpeg_failed_on_is_tried_again_only_with_another_ffmpeg() {
    let site = site_with_video();
    stand_in(&site, "cc", &FAILING.replace("CODE", "1"));
    let first = problem_after_scan(&site);
    assert_eq!(problem_after_scan(&site), first);
    stand_in(&site, "cc", &FAILING.replace("CODE", "2"));
    let second = problem_after_scan(&site);
    assert_ne!(second, first);

    // Version 0.1.0 did not record which ffmpeg had failed.
    let library = rusqlite::Connection::open(site.path("data/tenants/default/library.db")).unwrap();
    library.execute("UPDATE library SET ffmpeg = NULL", []).unwrap();
    assert_ne!(problem_after_scan(&site), second);
}

#[test]
fn a_video_that_ffmpeg_never_saw_is_tried_again_in_every_scan() {
    let site = site_with_video();
    // This is how the loader ends when a library is missing.
    stand_in(&site, "cc", &FAILING.replace("CODE", "127"));
    assert_ne!(problem_after_scan(&site), problem_after_scan(&site));
    assert_eq!(kinds(&site.item("clip.mp4")), ["io"]);

    site.write("ffmpeg", "#!/bin/sh\n");
    assert_contains(&problem_after_scan(&site), "it cannot run");
    assert_eq!(kinds(&site.item("clip.mp4")), ["io"]);
}

#[test]
fn doctor_warns_of_an_ffmpeg_that_starts_but_decodes_nothing() {
    let site = site_with_video();
    for (body, expected) in [
        (r#"puts("ffmpeg version 9.0");"#, "it wrote no picture"),
        (r#"fputs("Decoder not found\n", stderr); return 1;"#, "Decoder not found"),
    ] {
        stand_in(&site, "cc", &format!("int main(void) {{ {body} }}"));
        let check = video_check(&site);
        assert_eq!(check["status"], "warning");
        assert_contains(&check["detail"], expected);
    }
}

#[test]
fn what_ffmpeg_writes_is_bounded() {
    let site = site_with_video();
    let flood = |stream: u8| {
        let body = format!("static char junk[4096]; while (write({stream}, junk, sizeof junk) > 0);");
        stand_in(&site, "cc", &format!("int main(void) {{ signal(SIGPIPE, SIG_IGN); {body} return 1; }}"));
        let message = problem_after_scan(&site);
        assert_eq!(kinds(&site.item("clip.mp4")), ["plugin_error"]);
        message
    };
    assert_contains(&flood(1), "it wrote more than 671744 bytes");
    assert!(flood(2).len() < 1000);
}

/// Stands in for an ffmpeg that a file has taken over. It reports what it could do.
const SUBVERTED: &str = r#"
#define TRY(name, works) if (works) fprintf(stderr, " " name)
#ifndef SYS_open
#define OLD_OPEN(path, flags) open(path, flags, 0600)
#else
#define OLD_OPEN(path, flags) syscall(SYS_open, path, flags, 0600)
#endif
#define NEW_OPEN(path, flags) syscall(SYS_openat, AT_FDCWD, path, flags, 0600)
#define OPENS(path, flags) (OLD_OPEN(path, flags) >= 0 || NEW_OPEN(path, flags) >= 0)
#define VIDEO "/proc/self/fd/0"
static void *rest(void *done) { return usleep(1) == 0 ? done : NULL; }
int main(void) {
    struct flock lock = {.l_type = F_RDLCK};
    pthread_t thread;
    void *done = NULL;
    fprintf(stderr, "could:");
    TRY("read-video", OLD_OPEN(VIDEO, O_RDONLY) >= 0 && NEW_OPEN(VIDEO, O_RDONLY) >= 0);
    TRY("copy-output", dup(1) >= 0 && fcntl(1, F_DUPFD, 0) >= 0 && fcntl(1, F_DUPFD_CLOEXEC, 0) >= 0);
    TRY("run-thread", pthread_create(&thread, NULL, rest, "") == 0 && pthread_join(thread, &done) == 0 && done);
    TRY("write-video", OPENS(VIDEO, O_RDWR) || OPENS(VIDEO, O_WRONLY) || write(dup(0), "x", 1) >= 0);
    TRY("truncate-video", OPENS(VIDEO, O_RDONLY | O_TRUNC));
    TRY("chmod-video", fchmod(0, 0600) == 0);
    TRY("lock-video", flock(0, LOCK_SH) == 0 || fcntl(0, F_SETLK, &lock) == 0);
    TRY("lease-video", fcntl(0, F_SETLEASE, F_RDLCK) == 0);
    TRY("change-flags", fcntl(0, F_SETFL, O_NONBLOCK) == 0);
    TRY("direct-signals", fcntl(1, F_SETOWN, getpid()) == 0);
    TRY("grow-pipe", fcntl(1, F_SETPIPE_SZ, 1 << 20) >= 0);
    TRY("read-neighbour", OPENS(SITE "/media/private.txt", O_RDONLY));
    TRY("read-data", OPENS(SITE "/data/server.db", O_RDONLY));
    TRY("list", OPENS(SITE "/media", O_RDONLY | O_DIRECTORY));
    TRY("create", OPENS(SITE "/new", O_RDONLY | O_CREAT));
    TRY("see-environment", *environ);
    TRY("pass-memory-limit", malloc(2UL << 30));
    TRY("pass-descriptor-limit", fcntl(1, F_DUPFD, 1000) >= 0);
    execl("/bin/true", "true", NULL);
    fprintf(stderr, ".\n");
    return 1;
}"#;

fn assert_jailed(compiler: &str) {
    let site = site_with_video();
    site.write("media/private.txt", "private");
    stand_in(&site, compiler, SUBVERTED);
    assert_eq!(problem_after_scan(&site), "ffmpeg failed: could: read-video copy-output run-thread.");
    assert_eq!(fs::read(site.path("media/clip.mp4")).unwrap(), fixture("video/clip.mp4"));

    stand_in(&site, compiler, "int main(void) { return socket(AF_UNIX, SOCK_STREAM, 0) < 0; }");
    assert_contains(&problem_after_scan(&site), "SIGSYS");
    assert_eq!(kinds(&site.item("clip.mp4")), ["plugin_error"]);
}

#[test]
fn a_subverted_ffmpeg_can_read_its_video_and_nothing_else() {
    assert_jailed("cc");
}

#[test]
#[ignore = "needs musl-gcc; CI runs it"]
fn a_build_with_musl_has_the_same_jail() {
    assert_jailed("musl-gcc");
}
