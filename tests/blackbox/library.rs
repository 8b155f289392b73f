//! What a scan takes in, leaves out and keeps.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use serde_json::json;

use crate::harness::{Guest, Site, assert_contains, assert_has, strings, unrevised};

#[test]
fn a_rescan_reads_only_what_changed_and_deletes_nothing() {
    let site = Site::new();
    for name in ["same", "edited", "deleted"] {
        site.write(format!("media/{name}.txt"), format!("old {name}"));
    }
    site.scan();
    let [edited, deleted] =
        ["edited", "deleted"].map(|name| site.json(&["tag", &format!("media/{name}.txt"), "mine"]));
    site.write("media/edited.txt", "fresh words");
    site.write("media/new.txt", "new");
    fs::remove_file(site.path("media/deleted.txt")).unwrap();
    assert_has(&site.scan(), &json!({"added": 1, "updated": 1, "moved": 0, "unchanged": 1, "missing": 1}));
    assert_has(&site.item("edited.txt"), &json!({"id": edited["id"], "tags": ["mine"], "file_size": 11}));
    assert_has(
        &site.item("deleted.txt"),
        &json!({"id": deleted["id"], "tags": ["mine"], "status": "missing"}),
    );
    assert_eq!((site.search("fresh").len(), site.search("old").len()), (1, 2));

    site.write("media/deleted.txt", "back again");
    site.scan();
    assert_has(&site.item("deleted.txt"), &json!({"id": deleted["id"], "tags": ["mine"], "status": "ok"}));
}

#[test]
fn an_edit_that_keeps_size_and_modification_time_is_noticed() {
    let site = Site::new();
    site.write("media/a.txt", "before");
    site.scan();
    let modified = site.path("media/a.txt").metadata().unwrap().modified().unwrap();
    site.write("media/a.txt", "behind");
    fs::File::open(site.path("media/a.txt")).unwrap().set_modified(modified).unwrap();
    assert_eq!(site.scan()["updated"], 1);
    assert_eq!(site.search("behind"), ["a.txt"]);
}

#[test]
fn an_empty_or_absent_root_is_offline_and_its_items_stay() {
    let site = Site::new();
    site.write("media/a.txt", "a");
    site.scan();
    site.rename("media", "unmounted");
    assert_contains(&site.scan()["offline"][0]["reason"], "No such file");
    fs::create_dir_all(site.path("media/lost+found")).unwrap();
    assert_contains(&site.run(&["scan"], 0).0, "offline");
    assert_has(&site.json(&["root", "list"])[0], &json!({"online": false, "item_count": 1}));
    assert_eq!(site.item("a.txt")["status"], "ok");
}

#[test]
fn items_in_an_unreadable_folder_stay_as_they_are() {
    let site = Site::unprivileged();
    for name in ["a/x.txt", "b-c.txt", "b/x.txt", "c/x.txt"] {
        site.write(format!("media/{name}"), name);
    }
    site.scan();
    site.chmod("media/b", 0o000);
    let report = site.scan();
    site.chmod("media/b", 0o755);
    assert_has(&report, &json!({"files": 3, "missing": 0, "skipped_count": 1}));
    assert_contains(&report["skipped"][0]["reason"], "Permission denied");
}

#[test]
fn hidden_housekeeping_special_and_own_files_are_left_out() {
    let site = Site::new();
    for name in [".hidden", "._a.txt", ".git/x", "@eaDir/x", "#recycle/x", "lost+found/x", "kept.txt"] {
        site.write(format!("media/{name}"), name);
    }
    site.install(&Guest::new("plugin").kind("general"));
    rustix::fs::mknodat(
        rustix::fs::CWD,
        site.path("media/fifo.txt"),
        rustix::fs::FileType::Fifo,
        0o600.into(),
        0,
    )
    .unwrap();
    site.json(&["scan", "."]);
    assert_eq!(strings(&site.items(), "file_name"), ["kept.txt"]);
    assert_contains(&site.error(&["scan", "data"]), "cannot be scanned");
}

#[test]
fn links_that_leave_or_loop_are_reported_and_no_file_is_listed_twice() {
    let site = Site::new();
    site.write("media/real/a.txt", "a");
    site.write("outside/b.txt", "b");
    for (link, target) in [
        ("in", "real"),
        ("out", "../outside"),
        ("out.txt", "../outside/b.txt"),
        ("real/up", ".."),
        ("self", "self"),
    ] {
        site.link(&format!("media/{link}"), target);
    }
    let report = site.scan();
    let reasons = strings(report["skipped"].as_array().unwrap(), "reason");
    assert_eq!(
        reasons,
        [
            "the symlink leaves the roots",
            "the symlink leaves the roots",
            "the symlink loops",
            "the symlink loops"
        ]
    );
    assert_eq!(strings(&site.items(), "path"), [site.text_path("media/real/a.txt")]);
}

#[test]
fn odd_names_are_read_and_stay_apart() {
    let site = Site::new();
    let long = format!("{}.txt", "x".repeat(251));
    let names: [&[u8]; 7] = [
        b"bad\xff.md",
        b"bad\xfe.md",
        b"line\nbreak.txt",
        b"-'\"%_\\.txt",
        "é.txt".as_bytes(),
        "e\u{301}.txt".as_bytes(),
        long.as_bytes(),
    ];
    for (index, name) in names.iter().enumerate() {
        site.write(
            std::path::Path::new("media").join(OsStr::from_bytes(name)),
            format!("---\ntitle: t\n---\nword{index}"),
        );
    }
    assert_has(&site.scan(), &json!({"added": 7, "problem_count": 0}));
    assert_has(&site.scan(), &json!({"unchanged": 7, "missing": 0}));
    for (index, name) in names.iter().enumerate() {
        assert_eq!(site.search(&format!("word{index}")), [String::from_utf8_lossy(name)]);
    }
    assert_eq!(site.search("title:t"), ["bad\u{fffd}.md"; 2]);
}

#[test]
fn what_a_user_typed_wins_over_every_rescan() {
    let site = Site::new();
    site.write("media/a.md", "---\ntags: [Draft, kept]\n---\n");
    site.scan();
    site.json(&["tag", "media/a.md", "Été", " mine "]);
    site.json(&["untag", "media/a.md", "draft", "MINE"]);
    site.write("media/a.md", "---\ntags: [Draft, kept, ete]\n---\n");
    site.scan();
    let item = site.item("a.md");
    assert_eq!(item["tags"], json!(["Été", "kept"]));
    assert_has(&item["sources"], &json!({"tags.Été": "user", "tags.kept": "markdown-metadata"}));
    assert!(site.search("tag:draft").is_empty());
}

#[test]
fn nested_roots_merge_and_a_subfolder_can_be_scanned_alone() {
    let site = Site::new();
    site.write("media/sub/a.txt", "a");
    site.write("media/b.txt", "b");
    site.json(&["scan", "media/sub"]);
    assert_has(&site.json(&["scan", "media/sub", "media", "media/"]), &json!({"added": 1, "unchanged": 1}));
    assert_has(&site.json(&["scan", "media/sub"]), &json!({"files": 1, "missing": 0}));
    assert_eq!(strings(&site.array(&["root"]), "path"), [site.text_path("media")]);
}

#[test]
fn a_removed_root_keeps_its_tags_unless_forgotten() {
    let site = Site::new();
    site.write("media/a.txt", "word");
    site.scan();
    let item = site.json(&["tag", "media/a.txt", "mine"]);
    assert_eq!(site.json(&["root", "remove", "media"]), json!([]));
    assert_eq!(site.item("a.txt")["status"], "missing");
    site.scan();
    assert_eq!(unrevised(site.item("a.txt")), unrevised(item));
    assert_contains(&site.error(&["root", "remove", "--forget", "."]), "not a root");
    site.json(&["root", "remove", "--forget", "media"]);
    assert!(site.items().is_empty() && site.search("word").is_empty() && site.path("media/a.txt").exists());
}

#[test]
fn tenants_have_their_own_libraries_roots_and_plugins() {
    let site = Site::new();
    site.install(&Guest::constant("found", r#"{"title":"titled"}"#));
    site.write("media/a.txt", "ours");
    site.write("theirs/b.txt", "theirs");
    site.scan();
    assert_contains(&site.error(&["list", "--tenant", "other"]), "no tenant `other`");
    site.json(&["scan", "theirs", "--tenant", "other"]);
    let theirs = site.array(&["--tenant", "other", "list"]);
    assert_eq!((theirs.len(), &theirs[0]["title"]), (1, &json!(null)));
    assert!(site.search("theirs").is_empty());
    assert_contains(&site.error(&["show", theirs[0]["id"].as_str().unwrap()]), "no item");
    assert_contains(&site.error(&["scan", "."]), "overlaps a root of another tenant");
    site.run(&["list", "--tenant", "../default"], 2);
}

#[test]
fn a_database_from_a_newer_version_is_refused_untouched() {
    for name in ["data/tenants/default/library.db", "data/server.db"] {
        let site = Site::new();
        site.write("media/a.txt", "a");
        site.scan();
        rusqlite::Connection::open(site.path(name))
            .unwrap()
            .pragma_update(None, "user_version", 999)
            .unwrap();
        let before = fs::read(site.path(name)).unwrap();
        assert_contains(&site.error(&["scan"]), "format 999, from a newer Mediacell");
        assert_eq!(fs::read(site.path(name)).unwrap(), before);
    }
}

#[test]
fn a_hidden_root_stays_a_root_inside_another() {
    let site = Site::new();
    site.write("media/.private/a.txt", "a");
    site.write("media/b.txt", "b");
    site.json(&["scan", "media/.private"]);
    site.scan();
    site.write("media/.private/c.txt", "c");
    assert_has(&site.json(&["scan"]), &json!({"added": 1, "unchanged": 2, "missing": 0}));
    site.json(&["root", "remove", "media"]);
    assert_eq!(strings(&site.items(), "status"), ["ok", "ok", "missing"]);
}

#[test]
fn a_root_need_not_be_named_in_utf8() {
    let site = Site::new();
    let root = std::path::Path::new(OsStr::from_bytes(b"caf\xe9 100%"));
    site.write(root.join("a.txt"), "word");
    assert!(site.command(&["scan"]).arg(root).output().unwrap().status.success());
    assert_eq!(site.search("word"), ["a.txt"]);
}

#[test]
fn a_scan_that_is_pointed_through_a_link_learns_nothing_of_what_lies_behind() {
    let site = Site::new();
    site.write("outside/secret.txt", "secret");
    site.link("media/link", "../outside");
    let server = site.serve(&["media"]);
    let editor = site.json(&["token", "create", "--role", "editor"]);
    let folders =
        ["media/link", "media/link/secret.txt"].map(|path| json!({"folders": [site.text_path(path)]}));
    for request in folders {
        server.ok(editor["token"].as_str().unwrap(), "POST /scan/trigger", &request);
    }
    server.scan(&server.admin);
    assert!(site.items().is_empty());
}
