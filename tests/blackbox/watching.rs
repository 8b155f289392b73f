//! A server follows its folders without being asked.

use std::fs::{self, File};
use std::io::Write;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::disk::Disk;
use crate::harness::server::Server;
use crate::harness::{Site, assert_contains, assert_has, eventually, fixture, strings};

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

/// Waits until a tenant has an item at a path of the site.
#[track_caller]
fn awaits_item(site: &Site, server: &Server, token: &str, path: &str) {
    let route = format!("/media?path={}", site.text_path(path));
    eventually(&format!("{path} has an item"), || server.list(token, &route).pop());
}

/// Waits until the latest scan has found `path` offline.
#[track_caller]
fn awaits_offline(site: &Site, server: &Server, path: &str) {
    eventually(&format!("{path} is offline"), || {
        let id = server.list(&server.admin, "/jobs")[0]["id"].clone();
        let report = &server.get(&format!("/jobs/{}", id.as_str().unwrap()))["report"];
        (report["offline"][0]["path"] == site.text_path(path)).then_some(())
    });
    server.settle(&server.admin);
}

/// Returns the payloads of all events that say that an item has changed.
fn updates(server: &Server) -> Vec<Value> {
    let mut events = Vec::<Value>::new();
    loop {
        let after = events.last().map_or(json!(0), |event| event["id"].clone());
        let page = server.list(&server.admin, &format!("/events?limit=1000&after={after}"));
        if page.is_empty() {
            let updates = events.iter().filter(|event| event["event_type"] == "MediaUpdated");
            return updates.map(|event| event["payload"].clone()).collect();
        }
        events.extend(page);
    }
}

#[track_caller]
fn assert_none_was_missing(server: &Server) {
    let is_wrong =
        |item: &Value| item["status"] != "ok" && !item["path"].as_str().unwrap().ends_with("last.txt");
    assert_eq!(updates(server).into_iter().find(is_wrong), None);
}

/// Waits until all changes so far have been scanned, by deleting `other/last.txt`: a deletion is held back longest.
fn await_last_change(site: &Site, server: &Server) {
    fs::remove_file(site.path("other/last.txt")).unwrap();
    let route = format!("/media?path={}", site.text_path("other/last.txt"));
    eventually("the last change is scanned", || {
        (server.get(&route)["items"][0]["status"] == "missing").then_some(())
    });
    server.settle(&server.admin);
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

/// Serves `media` and `other`, with `count` files in folders beneath `media/m`.
fn serve_album(site: &Site, count: usize) -> Server {
    (0..count).for_each(|index| site.write(format!("media/m/{}/{index}.txt", index % 3), index.to_string()));
    site.write("media/stays.txt", "stays");
    site.write("other/last.txt", "last");
    let server = site.serve(&["media", "other"]);
    server.scan(&server.admin);
    server
}

#[test]
fn no_item_of_a_renamed_folder_is_ever_missing() {
    const FILES: usize = 1200;
    let site = Site::new();
    let mut server = serve_album(&site, FILES);
    let id = lookup(&site, &server, "m/0/0.txt")["id"].clone();
    let awaits_all_in = |server: &Server, folder: &str| {
        let route = format!("/media?limit=1&path={}", site.text_path(folder));
        eventually("all have moved", || (server.get(&route)["total_count"] == FILES).then_some(()));
    };
    for (from, to) in [("media/m", "media/z"), ("media/z", "media/made/just/now"), ("media/made", "other/b")]
    {
        site.rename(from, to);
        awaits_all_in(&server, to);
    }
    // Twice before the first rename has settled.
    site.rename("other/b", "other/c");
    site.rename("other/c", "media/a");
    awaits_all_in(&server, "media/a");

    drop(server);
    site.rename("media/a", "other/rockies");
    server = site.serve(&[]);
    awaits_all_in(&server, "other/rockies");
    await_last_change(&site, &server);

    assert_none_was_missing(&server);
    assert_eq!(server.get("/media")["total_count"], FILES + 2);
    let own = updates(&server).into_iter().filter(|item| item["id"] == id).collect::<Vec<_>>();
    let folders =
        ["media/z", "media/made/just/now", "other/b/just/now", "media/a/just/now", "other/rockies/just/now"];
    assert_eq!(strings(&own, "path"), folders.map(|folder| site.text_path(&format!("{folder}/0/0.txt"))));
    assert_eq!(server.list(&server.admin, "/search?q=folder:rockies+name:0")[0]["id"], id);
}

#[test]
fn no_item_is_missing_when_a_folder_takes_the_name_of_one_that_has_just_moved() {
    let site = Site::new();
    for index in 0..30 {
        site.write(format!("media/next/{}/{index}.txt", index % 3), format!("next {index}"));
    }
    drop(serve_album(&site, 30));
    let ids = |folders: [&str; 2]| folders.map(|it| site.item(&format!("{it}/2/29.txt"))["id"].clone());
    let before = ids(["m", "next"]);
    site.rename("media/m", "media/previous");
    site.rename("media/next", "media/m");
    let server = site.serve(&[]);
    server.scan(&server.admin);
    assert_eq!(ids(["previous", "m"]), before);
    assert_none_was_missing(&server);
}

#[test]
fn no_item_is_missing_while_files_move_one_by_one() {
    let site = Site::new();
    let server = serve_album(&site, 3000);
    for index in 0..3000 {
        site.rename(&format!("media/m/{}/{index}.txt", index % 3), &format!("media/flat/{index}.txt"));
    }
    let route = format!("/media?limit=1&path={}", site.text_path("media/flat"));
    eventually("all have moved", || (server.get(&route)["total_count"] == 3000).then_some(()));
    await_last_change(&site, &server);
    assert_none_was_missing(&server);
    assert_eq!(server.get("/media")["total_count"], 3002);
}

#[test]
fn a_root_that_vanishes_just_after_files_moved_in_it_keeps_its_items() {
    for leaves_folder in [false, true] {
        let site = Site::new();
        let server = serve_album(&site, 30);
        site.rename("media/m/0", "media/renamed");
        site.rename("media/m/1/1.txt", "media/m/2/one.txt");
        site.rename("media", "unplugged");
        if leaves_folder {
            fs::create_dir(site.path("media")).unwrap();
        }
        await_last_change(&site, &server);
        assert_none_was_missing(&server);
        assert_eq!(server.get("/stats")["items_with_problems"], 0);

        site.rename("unplugged", "media");
        awaits(&site, &server, "m/2/one.txt", "status", "ok");
        server.settle(&server.admin);
        assert_none_was_missing(&server);
        assert_eq!(server.get("/media")["total_count"], 32);
    }
}

#[test]
#[ignore = "needs root; CI runs it"]
fn a_disk_beneath_a_root_is_followed_and_keeps_its_items_while_it_is_away() {
    let site = Site::new();
    site.write("media/stays.txt", "stays");
    let _disk = Disk::mount(site.path("disk"));
    site.write("disk/album/before.txt", "before");
    fs::create_dir(site.path("media/my disk")).unwrap();
    let run = |words: &[&str]| {
        assert!(
            Command::new(words[0]).args(&words[1..]).current_dir(site.path("")).status().unwrap().success()
        );
    };
    let server = site.serve(&["media"]);
    server.scan(&server.admin);

    for name in ["first", "second"] {
        run(&["mount", "--bind", "disk", "media/my disk"]);
        site.write(format!("disk/{name}.txt"), name);
        awaits(&site, &server, &format!("my%20disk/{name}.txt"), "status", "ok");
        server.settle(&server.admin);
        site.write(format!("media/my disk/album/{name}.txt"), format!("watched {name}"));
        awaits(&site, &server, &format!("my%20disk/album/{name}.txt"), "status", "ok");

        run(&["umount", "--lazy", "media/my disk"]);
        awaits_offline(&site, &server, "media/my disk");
    }
    assert_none_was_missing(&server);
    drop(server);

    // A desktop also removes the mount point.
    fs::remove_dir(site.path("media/my disk")).unwrap();
    assert_has(&site.scan(), &json!({"missing": 0, "files": 1}));
    site.write("media/my disk/plain.txt", "It is an ordinary folder again.");
    assert_has(&site.scan(), &json!({"missing": 5, "added": 1, "offline": []}));
}

#[test]
#[ignore = "needs root; CI runs it"]
fn the_items_of_a_disk_that_is_given_up_follow_its_copy() {
    let site = Site::new();
    site.write("media/stays.txt", "stays");
    let disk = Disk::mount(site.path("media/old"));
    site.write("media/old/letter.txt", "a letter");
    site.scan();
    site.run(&["root", "remove", "media/old"], 1);
    drop(disk);
    site.run(&["root", "remove", "media/old"], 0);
    site.write("media/new/letter.txt", "a letter");
    assert_has(&site.scan(), &json!({"moved": 1, "added": 0, "offline": []}));
}

#[test]
#[ignore = "needs root; CI runs it"]
fn a_folder_stays_watched_when_it_is_bound_elsewhere() {
    let site = Site::new();
    site.write("media/album/first.txt", "first");
    fs::create_dir(site.path("media/twin")).unwrap();
    let server = site.serve(&["media"]);
    site.write("media/album/watched.txt", "watched");
    awaits(&site, &server, "album/watched.txt", "status", "ok");
    let [album, twin] = ["album", "twin"].map(|name| site.path("media").join(name));
    assert!(Command::new("mount").arg("--bind").args([&album, &twin]).status().unwrap().success());
    eventually("the second path is polled", || site.log().contains("under another path").then_some(()));
    assert!(Command::new("umount").arg("--lazy").arg(&twin).status().unwrap().success());
    server.settle(&server.admin);
    site.write("media/album/later.txt", "later");
    awaits(&site, &server, "album/later.txt", "status", "ok");
}

#[test]
#[ignore = "needs root; CI runs it"]
fn a_disk_that_takes_the_place_of_another_is_watched() {
    let site = Site::new();
    site.write("media/stays.txt", "stays");
    let server = site.serve(&["media"]);
    for round in 0..2 {
        let disk = Disk::mount(site.path("media/disk"));
        for name in [format!("disk/{round}-found.txt"), format!("disk/{round}-watched.txt")] {
            site.write(format!("media/{name}"), &name);
            awaits(&site, &server, &name, "status", "ok");
            server.settle(&server.admin);
        }
        drop(disk);
        fs::remove_dir(site.path("media/disk")).unwrap();
    }
}

/// Raises three events for each file, and leaves nothing to scan.
fn churn(site: &Site, folder: &str, files: usize) {
    for index in 0..files {
        let path = site.path(format!("{folder}/.{index}"));
        File::create(&path).and_then(|_| fs::remove_file(&path)).unwrap();
    }
}

#[test]
fn changes_come_through_while_a_tenant_floods_its_folder() {
    let site = Site::new();
    let server = site.serve(&[]);
    let tenants = ["noisy", "quiet"].map(|name| (name, server.tenant(&site, name, &json!({}))));
    let change_both = |file: &str| {
        for (name, token) in &tenants {
            site.write(format!("{name}/{file}"), file);
            awaits_item(&site, &server, token, &format!("{name}/{file}"));
        }
    };
    change_both("before.txt");
    std::thread::scope(|scope| {
        churn(&site, "noisy", 2000);
        let waiting = scope.spawn(|| change_both("during.txt"));
        while !waiting.is_finished() {
            churn(&site, "noisy", 1000);
            std::thread::sleep(Duration::from_millis(100));
        }
    });
    change_both("new/after.txt");
}

#[test]
fn no_change_is_lost_when_the_kernels_queue_overflows() {
    let site = Site::new();
    let server = serve_album(&site, 3);
    site.write("media/m/0/before.txt", "before");
    awaits(&site, &server, "m/0/before.txt", "status", "ok");

    let queue = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap();
    server.host.signal(Signal::STOP);
    churn(&site, "other", queue.trim().parse::<usize>().unwrap() / 2);
    site.rename("media/m", "media/unheard");
    server.host.signal(Signal::CONT);
    awaits(&site, &server, "unheard/0/before.txt", "status", "ok");
    site.write("media/unheard/0/after.txt", "after");
    awaits(&site, &server, "unheard/0/after.txt", "status", "ok");
}

#[test]
#[ignore = "needs user namespaces; CI runs it"]
fn the_tenant_with_the_most_watches_gives_way_when_they_run_out() {
    let site = Site::new();
    site.configure("[watch]\npoll_secs = 3600");
    // The limit holds for this user namespace alone.
    let script = r#"echo 100 > /proc/sys/user/max_inotify_watches && exec "$0" "$@""#;
    let serve = site.command(&["serve", "--listen", "127.0.0.1:0"]);
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "sh", "-c", script]).arg(serve.get_program()).args(serve.get_args());
    command.current_dir(site.path(""));
    let server = site.serve_with(command);

    (0..98).for_each(|index| fs::create_dir_all(site.path(format!("large/{index}"))).unwrap());
    let large = server.tenant(&site, "large", &json!({}));
    site.write("large/97/a.txt", "a");
    awaits_item(&site, &server, &large, "large/97/a.txt");

    (0..10).for_each(|index| fs::create_dir_all(site.path(format!("small/{index}"))).unwrap());
    let small = server.tenant(&site, "small", &json!({}));
    eventually("one gives way", || site.log().contains("max_user_watches").then_some(()));
    site.write("small/9/a.txt", "a");
    awaits_item(&site, &server, &small, "small/9/a.txt");
    assert_contains(&site.log(), &format!("cannot watch {}", site.text_path("large")));
    assert_eq!(site.log().matches("cannot watch").count(), 1);
}
