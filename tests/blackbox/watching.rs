//! A server follows its folders without being asked.

use std::fs::{self, File};
use std::io::Write;

use serde_json::{Value, json};

use crate::harness::server::Server;
use crate::harness::{Site, assert_has, eventually, fixture};

fn lookup(site: &Site, server: &Server, name: &str) -> Value {
    server.get(&format!("/media?path={}", site.text_path(&format!("media/{name}"))))["items"][0].clone()
}

/// Waits until the item at `name` has this value.
#[track_caller]
fn awaits(site: &Site, server: &Server, name: &str, field: &str, value: impl Into<Value>) -> Value {
    let value = value.into();
    eventually(&format!("{name} has {field} {value}"), || {
        Some(lookup(site, server, name)).filter(|item| item[field] == value)
    })
}

#[test]
fn new_changed_moved_and_deleted_files_are_noticed() {
    let site = Site::new();
    site.write("media/old.txt", "old");
    let server = site.serve(&["media"]);
    awaits(&site, &server, "old.txt", "status", "ok");

    site.write("media/new/deep/photo.jpg", fixture("images/photo.jpg"));
    site.write("media/new/.hidden.txt", "hidden");
    site.write("media/old.txt", "longer now");
    let photo = awaits(&site, &server, "new/deep/photo.jpg", "has_thumbnail", true);
    awaits(&site, &server, "old.txt", "file_size", 10);

    site.rename("media/new", "media/renamed");
    fs::remove_file(site.path("media/old.txt")).unwrap();
    awaits(&site, &server, "renamed/deep/photo.jpg", "id", photo["id"].clone());
    awaits(&site, &server, "old.txt", "status", "missing");

    // The renamed folder is watched under its new name.
    site.write("media/renamed/deep/later.txt", "later");
    awaits(&site, &server, "renamed/deep/later.txt", "status", "ok");
    assert_eq!(server.get("/media")["total_count"], 3);
}

#[test]
fn a_file_that_is_still_being_copied_waits_unless_a_scan_is_asked_for() {
    let site = Site::new();
    site.write("media/first.txt", "first");
    let server = site.serve(&["media"]);
    server.scan(&server.admin);
    // Two rounds, so that no scan of the folder's earlier changes is still to come.
    for name in ["a.txt", "b.txt"] {
        site.write(format!("media/{name}"), name);
        awaits(&site, &server, name, "status", "ok");
    }
    let photo = fixture("images/photo.jpg");
    let mut copy = File::create(site.path("media/photo.jpg")).unwrap();
    copy.write_all(&photo[..photo.len() / 2]).unwrap();
    // Changes after it come through.
    for name in ["c.txt", "d.txt", "e.txt"] {
        site.write(format!("media/{name}"), name);
        awaits(&site, &server, name, "status", "ok");
    }
    assert_eq!(lookup(&site, &server, "photo.jpg"), Value::Null);
    assert_eq!(server.scan(&server.admin)["report"]["added"], 1);

    copy.write_all(&photo[photo.len() / 2..]).unwrap();
    drop(copy);
    assert_has(&awaits(&site, &server, "photo.jpg", "has_thumbnail", true), &json!({"problems": []}));
}

#[test]
fn roots_that_are_added_or_come_back_are_watched() {
    let site = Site::new();
    let server = site.serve(&[]);
    site.write("media/a.txt", "a");
    site.json(&["root", "add", "media"]);
    awaits(&site, &server, "a.txt", "status", "ok");

    site.rename("media", "unplugged");
    site.write("replacement/b.txt", "b");
    site.rename("replacement", "media");
    awaits(&site, &server, "b.txt", "status", "ok");
    site.write("media/c.txt", "c");
    awaits(&site, &server, "c.txt", "status", "ok");
}

#[test]
fn without_watches_a_root_is_scanned_periodically_with_one_warning() {
    use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};
    // The filter binds this thread and what it starts.
    let test = std::thread::spawn(|| {
        let site = Site::new();
        site.configure("[watch]\npoll_secs = 1");
        site.write("media/sub/a.txt", "a");
        let (run_out, arch) =
            (SeccompAction::Errno(libc::ENOSPC as u32), std::env::consts::ARCH.try_into().unwrap());
        let filter = SeccompFilter::new(
            [(libc::SYS_inotify_add_watch, Vec::new())].into(),
            SeccompAction::Allow,
            run_out,
            arch,
        );
        seccompiler::apply_filter(&BpfProgram::try_from(filter.unwrap()).unwrap()).unwrap();

        let server = site.serve(&["media"]);
        for name in ["sub/b.txt", "c.txt"] {
            server.scan(&server.admin);
            site.write(format!("media/{name}"), name);
            awaits(&site, &server, name, "status", "ok");
        }
        assert_eq!(site.log().matches("max_user_watches").count(), 1);
    });
    test.join().unwrap();
}
