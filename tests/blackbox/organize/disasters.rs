//! A host that is killed at each step of a move, and disks that fail it. `strace` stops the real binary at a system call.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output};

use serde_json::json;

use super::{Tree, files, id, moves, site_with, tree};
use crate::harness::disk::Disk;
use crate::harness::{Site, assert_contains, assert_has, strings};

/// Each call that changes a disk. A commit's writes to the journal lie between them.
const STEPS: [&str; 8] =
    ["mkdirat", "renameat2", "linkat", "unlinkat", "fsync", "fchmod", "ftruncate", "pwrite64"];
const FAMILY: [&str; 3] = ["in/a.mkv=film", "in/a.srt=words", "keep.txt=stays"];
/// What NFS answers.
const NO_SAFE_RENAME: &str = "renameat2:error=EINVAL";

/// Runs a command with faults such as `fsync:signal=KILL:when=2`.
fn run_with(site: &Site, faults: &[&str], words: &[&str]) -> Output {
    let (plain, mut traced) = (site.command(words), Command::new("strace"));
    traced.args(["--follow-forks", "--detach-on=execve", "--output=/dev/null"]);
    traced.args(faults.iter().map(|fault| format!("--inject={fault}")));
    traced.arg(plain.get_program()).args(plain.get_args()).current_dir(site.path("")).output().unwrap()
}

/// Adds the root `disk` on a file system of its own.
fn with_disk(site: &Site) -> Disk {
    let disk = Disk::mount(site.path("disk"));
    site.run(&["root", "add", "disk"], 0);
    disk
}

fn everything(site: &Site) -> Tree {
    ["media", "disk"]
        .iter()
        .map(|it| site.path(it))
        .filter(|it| it.exists())
        .flat_map(|it| tree(&it))
        .collect()
}

/// Kills the host at each step of applying a plan, and of undoing it.
fn kill_at_every_step(site: &Site, into: &str, standing_faults: &[&str]) {
    let (original, ids) = (everything(site), strings(&site.items(), "id"));
    let assert_whole = |when: &str| {
        // The first command after the crash settles it.
        let items = site.items();
        let now: Vec<_> =
            everything(site).into_iter().filter_map(|(path, file)| Some((path, file?))).collect();
        assert_eq!(now.len(), FAMILY.len(), "{when}: {now:?}");
        for ((_, file), id) in original.iter().filter(|(_, file)| file.is_some()).zip(&ids) {
            let item = items.iter().find(|item| item["id"] == *id).unwrap();
            assert!(
                now.iter().any(|it| Some(&it.1) == file.as_ref() && item["path"] == json!(it.0)),
                "{when}: {item} {now:?}"
            );
        }
        let family: Vec<_> =
            now.iter().filter(|it| !it.0.ends_with("keep.txt")).map(|it| it.0.parent()).collect();
        assert_eq!(family[0], family[1], "{when}");
    };
    let mut kills = 0;
    for step in STEPS.into_iter().filter(|step| !standing_faults.iter().any(|it| it.starts_with(step))) {
        // A commit is many writes, so a few of each are enough.
        for count in (1..).step_by(if step == "pwrite64" { 13 } else { 1 }) {
            let plan = site.json(&["organize", "media/in", "--into", into, "--method", "probe"]);
            let (fault, kills_before) = (format!("{step}:signal=KILL:when={count}"), kills);
            for action in ["--apply", "--undo"] {
                let words = ["organize", "--plan", id(&plan), action];
                let ended = run_with(site, &[standing_faults, &[&fault]].concat(), &words);
                assert_whole(&format!("{fault} {action}"));
                if !ended.status.success() {
                    assert_eq!(ended.status.signal(), Some(9), "{ended:?}");
                    kills += 1;
                    site.run(&words, 0);
                }
            }
            assert_eq!(everything(site), original, "{fault}");
            if kills == kills_before {
                break;
            }
        }
    }
    assert!(kills > 20, "{kills}");
}

#[test]
#[ignore = "needs strace; CI runs it"]
fn a_kill_at_any_step_of_a_rename_leaves_each_file_once() {
    kill_at_every_step(&site_with(&FAMILY), "media/out", &[]);
}

#[test]
#[ignore = "needs strace; CI runs it"]
fn a_kill_at_any_step_of_linking_and_unlinking_leaves_each_file_once() {
    kill_at_every_step(&site_with(&FAMILY), "media/out", &[NO_SAFE_RENAME]);
}

#[test]
#[ignore = "needs root and strace; CI runs it"]
fn a_kill_at_any_step_of_a_copy_leaves_each_file_once() {
    let site = site_with(&FAMILY);
    let _disk = with_disk(&site);
    kill_at_every_step(&site, "disk/out", &[]);
}

#[test]
#[ignore = "needs root and strace; CI runs it"]
fn a_server_settles_a_copy_that_was_cut_short_unless_the_original_has_changed_since() {
    for (change, expected) in
        [(None, &["keep.txt=stays"][..]), (Some("recut"), &["in/a.mkv=recut", "keep.txt=stays"])]
    {
        let site = site_with(&["in/a.mkv=film", "keep.txt=stays"]);
        let _disk = with_disk(&site);
        let words = ["organize", "media/in", "--into", "disk", "--method", "probe", "--apply"];
        assert!(!run_with(&site, &["unlinkat:signal=KILL"], &words).status.success());
        assert!(site.path("media/in/a.mkv").exists() && site.path("disk/all/a.mkv").exists());
        change.inspect(|content| site.write("media/in/a.mkv", content));
        let server = site.serve(&[]);
        server.scan(&server.admin);
        assert_eq!(files(&site, "media"), expected);
        assert_eq!(files(&site, "disk"), ["all/a.mkv=film"]);
        assert_eq!(server.get("/organize")["items"][0]["state"], "interrupted");
    }
}

#[test]
#[ignore = "needs root and strace; CI runs it"]
fn a_copy_that_goes_wrong_leaves_the_original_and_nothing_else() {
    let site = site_with(&FAMILY);
    let _disk = with_disk(&site);
    let before = files(&site, "media");
    for (fault, cause) in [
        // The copy is then shorter than the original, which ends in a hole.
        ("ftruncate:retval=0", "did not read back"),
        ("linkat:error=EEXIST", "taken at the last moment"),
        ("unlinkat:error=EROFS:when=1", "Read-only"),
    ] {
        fs::File::options().write(true).open(site.path("media/in/a.mkv")).unwrap().set_len(1 << 20).unwrap();
        let ended = run_with(
            &site,
            &[fault],
            &["organize", "media/in", "--into", "disk", "--method", "probe", "--apply"],
        );
        assert_eq!(ended.status.code(), Some(1), "{ended:?}");
        assert_contains(&String::from_utf8_lossy(&ended.stdout), cause);
        assert_eq!((files(&site, "media").len(), files(&site, "disk").len()), (before.len(), 0));
    }
}

#[test]
#[ignore = "needs root; CI runs it"]
fn a_full_disk_ends_the_run_with_each_file_once_and_it_can_go_on_later() {
    let site = site_with(&["keep.txt=stays"]);
    let _disk = with_disk(&site);
    for name in ["a", "b", "c"] {
        site.write(format!("media/in/{name}.bin"), name.repeat(2 << 20));
    }
    site.chmod("media/in/a.bin", 0o440);
    site.write("disk/filler", vec![1; 5 << 20]);
    let before = tree(&site.path("media"));
    let (report, error) =
        site.run(&["--json", "organize", "media/in", "--into", "disk", "--method", "probe", "--apply"], 1);
    let run: serde_json::Value = serde_json::from_str(&report).unwrap();
    assert_contains(&error, "No space left");
    assert_has(&run, &json!({"state": "interrupted"}));
    assert_eq!(moves(&run, "state"), ["moved", "failed", "planned"]);
    assert_eq!([files(&site, "media/in").len(), files(&site, "disk/all").len()], [2, 1]);

    fs::remove_file(site.path("disk/filler")).unwrap();
    assert_eq!(site.json(&["organize", "--plan", id(&run), "--apply"])["counts"]["moved"], 3);
    site.run(&["organize", "--undo"], 0);
    assert!(everything(&site) == before);
}

#[test]
fn nothing_moves_onto_a_disk_that_is_not_mounted() {
    let site = site_with(&["a.txt=1"]);
    site.write("disk/b.txt", "2");
    site.json(&["scan", "disk"]);
    let plan = site.json(&["organize", "media", "--into", "disk/out", "--method", "probe"]);
    fs::remove_file(site.path("disk/b.txt")).unwrap();
    assert_contains(&site.error(&["organize", "--plan", id(&plan), "--apply"]), "is offline");
    assert_eq!(files(&site, "media"), ["a.txt=1"]);
}

#[test]
#[ignore = "needs root; CI runs it"]
fn an_undo_waits_for_a_disk_that_the_run_has_emptied() {
    let site = site_with(&["keep.txt=stays"]);
    let disk = with_disk(&site);
    site.write("disk/a.txt", "1");
    site.json(&["organize", "disk", "--into", "media", "--method", "probe", "--apply"]);
    drop(disk);
    assert_contains(&site.error(&["organize", "--undo"]), "is offline");
    assert_eq!(files(&site, "media"), ["all/a.txt=1", "keep.txt=stays"]);
}

#[test]
#[ignore = "needs root; CI runs it"]
fn a_file_that_is_being_written_is_not_copied_away() {
    let site = site_with(&["in/a.txt=1"]);
    let _disk = with_disk(&site);
    let writer = fs::File::options().append(true).open(site.path("media/in/a.txt")).unwrap();
    let words = ["organize", "media/in", "--into", "disk", "--method", "probe", "--apply"];
    assert_contains(&site.run(&words, 1).0, "open for writing");
    drop(writer);
    site.run(&words, 0);
    assert_eq!(files(&site, "disk"), ["all/a.txt=1"]);
}
