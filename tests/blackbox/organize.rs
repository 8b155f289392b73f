//! Planning where files belong, moving them and moving them back.

mod bounds;
mod disasters;
mod serving;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::harness::{Guest, Site, assert_contains, assert_has, fixture, strings};

/// Every path beneath a folder, with each file's bytes, mode and modification time.
type Tree = BTreeMap<PathBuf, Option<(Vec<u8>, u32, i64, i64)>>;

fn tree(folder: &Path) -> Tree {
    let mut all = Tree::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let about = fs::symlink_metadata(&path).unwrap();
        if about.is_dir() {
            all.extend(tree(&path));
        }
        let file = about
            .is_file()
            .then(|| (fs::read(&path).unwrap(), about.mode(), about.mtime(), about.mtime_nsec()));
        all.insert(path, file);
    }
    all
}

/// The files beneath a folder, each as `path=content`.
fn files(site: &Site, folder: &str) -> Vec<String> {
    let line = |(path, file): (PathBuf, Option<(Vec<u8>, _, _, _)>)| {
        Some(format!(
            "{}={:.20}",
            path.strip_prefix(site.path(folder)).ok()?.display(),
            String::from_utf8_lossy(&file?.0)
        ))
    };
    let mut lines: Vec<_> = tree(&site.path(folder)).into_iter().filter_map(line).collect();
    lines.sort();
    lines
}

/// Gives every file this reply.
fn organizer(reply: &Value) -> Guest {
    Guest::new("probe").kind("organizer").replying("organize", &reply.to_string().replace('%', "%25"))
}

/// A scanned site with these files in `media`, each as `path=content`. `probe` sends all to the folder `all`.
fn site_with(files: &[&str]) -> Site {
    let site = Site::new();
    site.install(&organizer(&json!({"folder": "all", "confidence": 0.5})));
    for (name, content) in files.iter().map(|file| file.split_once('=').unwrap()) {
        site.write(format!("media/{name}"), content);
    }
    site.scan();
    site
}

impl Site {
    /// Organizes `media` within itself.
    fn organize(&self, method: &str, more: &[&str]) -> Value {
        self.json(&[&["organize", "media", "--into", "media", "--method", method], more].concat())
    }
}

fn moves(report: &Value, field: &str) -> Vec<String> {
    report["moves"]
        .as_array()
        .unwrap()
        .iter()
        .map(|step| step[field].as_str().unwrap_or_default().into())
        .collect()
}

fn id(report: &Value) -> &str {
    report["id"].as_str().unwrap()
}

#[test]
fn a_plan_moves_nothing_and_applying_it_keeps_ids_edits_and_sidecars() {
    let site = site_with(&["in/photo.xmp=edits", "in/notes.txt=words"]);
    site.write("media/in/photo.jpg", fixture("images/photo.jpg"));
    site.scan();
    site.run(&["tag", "media/in/photo.jpg", "kept"], 0);
    let photo = site.json(&["edit", "media/in/photo.jpg", "title=Mine"]);
    site.write("media/in/photo.jpg.xmp", "not scanned yet");
    let before = tree(&site.path("media"));
    for more in [&[][..], &["--apply", "--dry-run"]] {
        let plan = site.organize("by-date", more);
        assert_has(&plan["counts"], &json!({"planned": 4, "moved": 0}));
        assert!(plan["moves"][0]["confidence"].as_f64() < plan["moves"][1]["confidence"].as_f64());
        assert_eq!(tree(&site.path("media")), before);
    }

    let run = site.organize("by-date", &["--apply", "--min-confidence", "0.8"]);
    assert_eq!(moves(&run, "state"), ["skipped", "moved", "moved", "moved"]);
    assert_contains(&run["moves"][0]["reason"], "confidence is below 0.8");
    let month = photo["taken_at"].as_str().unwrap()[..7].replace('-', "/");
    let moved = site.item(&format!("{month}/photo.jpg"));
    assert_has(
        &moved,
        &json!({"id": photo["id"], "title": "Mine", "tags": photo["tags"], "has_thumbnail": true}),
    );
    assert_eq!(files(&site, &format!("media/{month}"))[0], "photo.jpg.xmp=not scanned yet");
    assert_eq!(site.item(&format!("{month}/photo.xmp"))["id"], run["moves"][3]["item_id"]);
    assert_eq!(site.search("folder:in"), ["notes.txt"]);
    assert_has(&site.scan(), &json!({"files": 4, "added": 0, "moved": 0, "updated": 0, "missing": 0}));

    assert_has(&site.json(&["organize", "--undo"]), &json!({"id": run["id"], "state": "undone"}));
    assert_eq!(tree(&site.path("media")), before);
    assert_has(&site.item("in/photo.jpg"), &json!({"id": photo["id"], "title": "Mine"}));
    assert_contains(&site.error(&["organize", "--undo"]), "no run to undo");
    assert_contains(&site.error(&["organize", "--plan", id(&run), "--apply"]), "make a new one");
}

#[test]
fn a_taken_name_gets_a_suffix_with_its_sidecars_and_keeps_it_in_the_next_run() {
    let site = site_with(&["a/x.mkv=1", "a/x.en.srt=2", "all/x.mkv=3", "b/x.mkv=4", "b/x.en.srt=5"]);
    fs::create_dir(site.path("media/all/x (2).en.srt")).unwrap();
    let run = site.organize("probe", &["--apply"]);
    assert_has(&run["counts"], &json!({"moved": 4, "in_place": 1, "conflicts": 2}));
    assert_eq!(run["moves"][0]["conflict"], "the name x.mkv is taken");
    let expected = ["x (3).en.srt=2", "x (3).mkv=1", "x (4).en.srt=5", "x (4).mkv=4", "x.mkv=3"];
    assert_eq!(files(&site, "media/all"), expected);
    assert_has(&site.organize("probe", &["--apply"])["counts"], &json!({"moved": 0, "in_place": 5}));
    assert_eq!(site.json(&["organize", "--undo"])["id"], run["id"]);
}

#[test]
fn files_of_one_stem_keep_one_number_and_no_sidecar_lands_beside_a_stranger() {
    let site = site_with(&[
        "a/p.jpg=1",
        "b/p.jpg=2",
        "b/p.nef=3",
        "b/p.xmp=4",
        "a/q.jpg=5",
        "a/q.xmp=6",
        "b/q.nef=7",
    ]);
    site.organize("probe", &["--apply"]);
    let expected =
        ["p (2).jpg=2", "p (2).nef=3", "p (2).xmp=4", "p.jpg=1", "q (2).nef=7", "q.jpg=5", "q.xmp=6"];
    assert_eq!(files(&site, "media/all"), expected);
    assert_eq!(site.organize("probe", &[])["counts"]["in_place"], 7);
}

#[test]
fn an_undo_leaves_another_runs_file_and_after_a_failure_takes_the_same_run_again() {
    let site = site_with(&["a/x.txt=1", "b/x.txt=2"]);
    let run = |folder| site.json(&["organize", folder, "--into", "media", "--method", "probe", "--apply"]);
    let first = run("media/a");
    site.rename("media/all/x.txt", "media/renamed.txt");
    run("media/b");
    fs::remove_dir(site.path("media/b")).unwrap();
    site.write("media/b", "in the way");
    assert_contains(&site.run(&["organize", "--undo"], 1).0, "in the way");
    assert_contains(
        &site.run(&["organize", "--plan", id(&first), "--undo"], 1).0,
        "another item is there now",
    );
    fs::remove_file(site.path("media/b")).unwrap();
    site.run(&["organize", "--undo"], 0);
    assert_eq!(files(&site, "media"), ["b/x.txt=2", "renamed.txt=1"]);
}

#[test]
fn a_file_that_has_got_a_sidecar_since_the_plan_stays_with_it() {
    let site = site_with(&["a.mkv=1"]);
    let plan = site.organize("probe", &[]);
    site.write("media/a.srt", "2");
    assert_contains(&site.run(&["organize", "--plan", id(&plan), "--apply"], 0).0, "got the sidecar a.srt");
    assert_eq!(files(&site, "media"), ["a.mkv=1", "a.srt=2"]);
}

#[test]
fn what_changed_after_the_plan_is_skipped_or_left_standing() {
    let site = site_with(&["a.txt=1", "b.txt=2", "c.txt=3", "d.txt=4", "d.xmp=5", "e.txt=6"]);
    let plan = site.organize("probe", &[]);
    let modified = fs::metadata(site.path("media/a.txt")).unwrap().modified().unwrap();
    site.write("media/a.txt", "A");
    fs::File::open(site.path("media/a.txt")).unwrap().set_modified(modified).unwrap();
    fs::remove_file(site.path("media/b.txt")).unwrap();
    site.write("media/all/c.txt", "newcomer");
    site.write("media/d.xmp", "55");
    site.chmod("media/e.txt", 0o600);
    let run = site.json(&["organize", "--plan", id(&plan), "--apply"]);
    assert_eq!(moves(&run, "state"), ["skipped", "skipped", "moved", "skipped", "skipped", "moved"]);
    assert_eq!(run["moves"][0]["reason"], "it has changed since the plan");
    assert_eq!(run["moves"][3]["reason"], "its sidecar d.xmp has changed since the plan");
    let after = ["a.txt=A", "all/c (2).txt=3", "all/c.txt=newcomer", "all/e.txt=6", "d.txt=4", "d.xmp=55"];
    assert_eq!(files(&site, "media"), after);

    site.write("media/c.txt", "successor");
    site.rename("media/all/e.txt", "elsewhere.txt");
    let (printed, error) = site.run(&["organize", "--undo"], 1);
    assert_contains(&printed, "cannot move it back");
    assert_contains(&error, "1 file could not be moved");
    let after = ["a.txt=A", "all/c.txt=newcomer", "c (2).txt=3", "c.txt=successor", "d.txt=4", "d.xmp=55"];
    assert_eq!(files(&site, "media"), after);
    site.rename("elsewhere.txt", "media/all/e.txt");
    assert_eq!(site.json(&["organize", "--plan", id(&plan), "--undo"])["counts"]["undone"], 2);
}

#[test]
fn a_file_that_cannot_be_moved_is_reported_and_tried_again() {
    let site = Site::unprivileged();
    site.write("media/locked/a.txt", "1");
    site.write("media/open/b.txt", "2");
    for (folder, mode) in [("media", 0o777), ("media/open", 0o777), ("media/locked", 0o555)] {
        site.chmod(folder, mode);
    }
    site.scan();
    let words = ["--json", "organize", "media", "--into", "media", "--method", "by-type", "--apply"];
    let run: Value = serde_json::from_str(&site.run(&words, 1).0).unwrap();
    assert_eq!(moves(&run, "state"), ["failed", "moved"]);
    assert_contains(&run["moves"][0]["reason"], "Permission denied");
    site.chmod("media/locked", 0o777);
    site.run(&["organize", "--plan", id(&run), "--apply"], 0);
    assert_eq!(files(&site, "media"), ["Documents/a.txt=1", "Documents/b.txt=2"]);
}

#[test]
fn applying_and_undoing_any_plans_restores_the_tree() {
    let long = "é".repeat(120);
    let folders = ["", "all/", "all/x/", "a/", "a/b/", "a b/", "Documents/", "ü\n/"];
    let stems = [&b"x"[..], b"X", b"x (2)", b"y.en", b"-z", b"not\xffutf8", long.as_bytes()];
    let endings = [".txt", ".TXT", ".xmp", ".srt", ".tar.gz", ".txt.xmp", ".mkv"];
    let replies = [
        json!({"folder": "all", "confidence": 1}),
        json!({"folder": "all/x", "filename": "x", "confidence": 1}),
        json!({"folder": "", "filename": long, "confidence": 1}),
    ];
    for seed in 0..6 {
        let (site, mut random) = (Site::new(), fastrand::Rng::with_seed(seed));
        for number in 0..60 {
            let [folder, ending] = [&folders[..], &endings].map(|all| random.choice(all).unwrap().as_bytes());
            let name = [b"media/", folder, random.choice(stems).unwrap(), ending].concat();
            site.write(
                OsStr::from_bytes(&name),
                if random.u8(..8) == 0 { String::new() } else { number.to_string() },
            );
        }
        fs::create_dir(site.path("media/Other")).unwrap();
        site.scan();
        let contents = || {
            let mut all: Vec<_> = tree(&site.path("media")).into_values().flatten().collect();
            all.sort();
            all
        };
        let state = || {
            (tree(&site.path("media")), ["id", "path", "status"].map(|field| strings(&site.items(), field)))
        };
        let (mut earlier, original) = (Vec::new(), contents());
        for method in ["probe", "by-type", "probe"] {
            site.install(&organizer(random.choice(&replies).unwrap()));
            earlier.push(state());
            assert!(site.organize(method, &["--apply"])["counts"]["moved"].as_u64() > Some(0), "seed {seed}");
            assert_eq!(contents(), original, "seed {seed}");
        }
        for before in earlier.into_iter().rev() {
            site.run(&["organize", "--undo"], 0);
            assert!(state() == before, "seed {seed}");
        }
    }
}
