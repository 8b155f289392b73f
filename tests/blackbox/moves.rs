//! An item keeps its id and tags when its file is moved or renamed.

use std::collections::BTreeMap;
use std::fs;

use serde_json::{Value, json};

use crate::harness::{Guest, Site, assert_has, fixture, strings, unrevised};

#[test]
fn a_moved_file_keeps_its_item_even_across_roots_and_scans() {
    let site = Site::new();
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    site.write("media/stays.txt", "a");
    site.scan();
    let tagged = site.json(&["tag", "media/photo.jpg", "mine"]);
    assert_eq!(tagged["sources"]["tags.mine"], "user");
    let kept = json!({"id": tagged["id"], "tags": tagged["tags"], "status": "ok", "has_thumbnail": true});

    site.rename("media/photo.jpg", "media/alps/summit.jpg");
    let report = site.json(&["scan", "--no-thumbnails"]);
    assert_has(&report, &json!({"moved": 1, "added": 0, "updated": 0, "missing": 0}));
    assert_has(&site.item("alps/summit.jpg"), &kept);
    assert_eq!((site.search("alps summit").len(), site.search("name:photo").len()), (1, 0));

    // As between disks: a new inode and time, and gone for one scan.
    fs::remove_file(site.path("media/alps/summit.jpg")).unwrap();
    site.scan();
    site.write("other/copy.jpg", fixture("images/photo.jpg"));
    site.json(&["scan", "other"]);
    assert_has(&site.json(&["show", "other/copy.jpg"]), &kept);
}

#[test]
fn a_copy_is_a_new_item_and_identical_files_keep_their_own() {
    let site = Site::new();
    site.write("media/m.txt", "same");
    site.scan();
    let original = site.item("m.txt")["id"].clone();
    (0..20).for_each(|index| site.write(format!("media/{index}.txt"), "same"));
    assert_has(&site.scan(), &json!({"added": 20, "moved": 0}));
    assert_eq!(site.item("m.txt")["id"], original);

    let ids = || site.items().iter().map(|item| item["id"].clone()).collect::<Vec<_>>();
    let before = ids();
    site.rename("media", "aside");
    site.rename("aside", "media/deeper");
    assert_has(&site.scan(), &json!({"moved": 21, "added": 0}));
    assert_eq!(ids(), before);
}

/// Renames in chains and swaps, with new files among them.
#[test]
fn items_follow_their_content_through_any_shuffle() {
    let (site, mut random) = (Site::new(), fastrand::Rng::with_seed(7));
    let folders = ["", "a/", "a-b/", "a/b/"];
    let mut names: Vec<_> = (0..24).map(|index| format!("media/{}{index}.txt", folders[index % 4])).collect();
    let (mut files, mut ids, mut serial) = (Vec::<String>::new(), BTreeMap::new(), 0);
    for _ in 0..12 {
        for (index, name) in files.iter().enumerate() {
            site.rename(name, &format!("aside/{index}"));
        }
        random.shuffle(&mut names);
        let count = files.len();
        files = names[..(count + 2).min(20)].to_vec();
        for (index, name) in files.iter().enumerate() {
            if index < count {
                site.rename(&format!("aside/{index}"), name);
            } else {
                serial += 1;
                site.write(name, format!("content {serial}"));
            }
        }
        assert_eq!(site.scan()["missing"], 0);
        let items = site.items();
        assert_eq!(items.len(), files.len());
        for item in items {
            let content = fs::read_to_string(item["path"].as_str().unwrap()).unwrap();
            assert_eq!(*ids.entry(content).or_insert(item["id"].clone()), item["id"]);
        }
    }
}

#[test]
fn an_edited_file_keeps_its_item_and_its_backup_gets_a_new_one() {
    let site = Site::new();
    site.write("media/copied.txt", "one");
    site.write("media/renamed.txt", "two");
    site.scan();
    let ids = || ["copied.txt", "renamed.txt"].map(|name| site.item(name)["id"].clone());
    let before = ids();
    site.write("media/a backup.txt", "one");
    site.write("media/copied.txt", "one, edited");
    site.rename("media/renamed.txt", "media/renamed.txt~");
    site.write("media/renamed.txt", "two, edited");
    assert_has(&site.scan(), &json!({"added": 2, "updated": 2, "moved": 0}));
    assert_eq!(ids(), before);
}

#[test]
fn a_copy_does_not_take_the_item_of_a_file_on_an_offline_root() {
    let site = Site::new();
    site.write("disk/a.txt", "original");
    site.json(&["scan", "disk"]);
    site.rename("disk", "unplugged");
    site.write("media/copy.txt", "original");
    assert_has(&site.scan(), &json!({"added": 1, "moved": 0}));
}

#[test]
fn many_identical_files_that_are_copied_and_deleted_keep_their_own_items() {
    let site = Site::new();
    (0..30).for_each(|index| site.write(format!("media/z/{index}.txt"), "same"));
    site.scan();
    let ids = || site.items().iter().map(|item| item["id"].clone()).collect::<Vec<_>>();
    let before = ids();
    (0..30).for_each(|index| site.write(format!("media/a/{index}.txt"), "same"));
    fs::remove_dir_all(site.path("media/z")).unwrap();
    assert_has(&site.scan(), &json!({"added": 0, "moved": 30}));
    assert_eq!(ids(), before);
}

#[test]
fn a_renamed_folder_is_followed_without_calling_a_reader_again() {
    let site = Site::new();
    site.write("media/alps/photo.jpg", fixture("images/photo.jpg"));
    // More twins than are weighed as the origin of one file.
    (0..250).for_each(|index| site.write(format!("media/alps/notes/{index}.txt"), "same"));
    site.scan();
    site.json(&["tag", "media/alps/photo.jpg", "mine"]);
    let calls = || site.json(&["plugin", "status", "builtin"])["calls"].as_u64().unwrap();
    let calls_of_scan = || {
        let before = calls();
        let report = site.scan();
        (calls() - before, report)
    };
    let (calls_at_rest, _) = calls_of_scan();

    let listed = || site.items().into_iter().map(unrevised).collect::<Value>().to_string();

    // Once to a later path, and once to an earlier one.
    for (from, to) in [("alps", "rockies"), ("rockies", "andes")] {
        let before = listed();
        site.rename(&format!("media/{from}"), &format!("media/{to}"));
        let (calls, report) = calls_of_scan();
        assert_has(&report, &json!({"moved": 251, "added": 0, "updated": 0, "missing": 0}));
        assert_eq!(calls, calls_at_rest);
        assert_eq!(listed(), before.replace(&format!("/{from}/"), &format!("/{to}/")));
        assert_eq!(site.search(&format!("folder:{to} tag:mine")), ["photo.jpg"]);
        assert!(site.search(&format!("folder:{from}")).is_empty());
    }
    assert_has(&site.scan(), &json!({"unchanged": 251}));
}

#[test]
fn an_added_plugin_is_told_the_new_path_of_a_renamed_folder() {
    let site = Site::new();
    let echo = r#"(call $put «{"extra":{"seen":») (call $put_request) (call $put «}}») (call $send)"#;
    site.install(&Guest::extractor("echo", echo));
    site.write("media/old/a.txt", "a");
    site.write("media/old/b.txt", "b");
    site.scan();
    site.rename("media/old", "media/new");
    assert_has(&site.scan(), &json!({"moved": 2, "updated": 0}));
    for item in site.items() {
        assert_eq!(item["extra"]["seen"]["path"], item["path"]);
    }
}

#[test]
fn files_that_differ_in_a_renamed_folder_are_not_taken_on_trust() {
    let site = Site::new();
    for name in ["a", "linked", "rewritten"] {
        site.write(format!("media/old/{name}.txt"), format!("first {name}"));
    }
    site.scan();
    let linked = site.item("old/linked.txt")["id"].clone();
    site.rename("media/old", "media/new");
    fs::create_dir(site.path("media/old")).unwrap();
    fs::hard_link(site.path("media/new/linked.txt"), site.path("media/old/linked.txt")).unwrap();
    let rewritten = site.path("media/new/rewritten.txt");
    let time = rewritten.metadata().unwrap().modified().unwrap();
    fs::write(&rewritten, "other rewritten").unwrap();
    fs::File::open(&rewritten).unwrap().set_modified(time).unwrap();

    assert_has(&site.scan(), &json!({"moved": 1, "added": 2}));
    assert_eq!(site.item("old/linked.txt")["id"], linked);
    assert_eq!(site.search("other"), ["rewritten.txt"]);
}

#[test]
fn a_scan_of_one_folder_finds_what_has_left_it_for_elsewhere() {
    let site = Site::new();
    site.write("media/album/stays.txt", "stays");
    site.write("media/album/inner/leaves.txt", "leaves");
    site.write("other/there.txt", "there");
    site.json(&["scan", "media", "other"]);
    let id = site.item("album/inner/leaves.txt")["id"].clone();
    site.rename("media/album/inner", "other/inner");
    site.write("other/unasked.txt", "unasked");
    assert_has(&site.json(&["scan", "media/album"]), &json!({"moved": 1, "added": 0, "missing": 0}));
    assert_eq!(site.json(&["show", "other/inner/leaves.txt"])["id"], id);
    assert_eq!(strings(&site.items(), "status"), ["ok"; 3]);
}
