//! Where files may go, whatever a plugin or a caller says.

use serde_json::json;

use super::{files, id, moves, organizer, site_with};
use crate::harness::{Guest, assert_contains};

#[test]
fn a_suggestion_stays_inside_the_destination_and_keeps_the_files_ending() {
    let site = site_with(&["in/a.txt=1"]);
    let outside = site.text_path("outside");
    for (folder, filename, expected) in [
        ("../../..", "../../b", "_.._b.txt".into()),
        (&*outside, "run.sh", format!("{}/run.sh.txt", outside[1..].replace("/.", "/"))),
        (".hidden\\x", ".b\0\n.TXT", "hidden/x/b_.txt".into()),
        (&"n".repeat(5000), &*"m".repeat(5000), format!("{}/{}.txt", "n".repeat(200), "m".repeat(200))),
    ] {
        site.install(&organizer(&json!({"folder": folder, "filename": filename, "confidence": 1})));
        site.json(&["organize", "media", "--into", "media/out", "--method", "probe", "--apply"]);
        assert_eq!(files(&site, "media"), [format!("out/{expected}=1")]);
    }
}

#[test]
fn no_file_goes_through_a_link_or_into_the_servers_own_folders() {
    let site = site_with(&["a.txt=1"]);
    site.write("outside/keep", "");
    let plan = site.organize("probe", &[]);
    site.link("media/all", site.path("outside"));
    assert_contains(&site.run(&["organize", "--plan", id(&plan), "--apply"], 1).0, "a link is in the way");
    assert_contains(&moves(&site.organize("probe", &["--apply"]), "reason")[0], "a link is in the way");

    site.configure_exactly("[plugins]\nplugin_dirs = ['plugins', 'media/more']\nallow_unsigned = true");
    site.install(&organizer(&json!({"folder": "more/evil", "confidence": 1})));
    assert_contains(&moves(&site.organize("probe", &["--apply"]), "reason")[0], "the server's own files");
    assert_eq!([files(&site, "media"), files(&site, "outside")], [["a.txt=1"], ["keep="]]);
}

#[test]
fn a_wrong_request_is_refused_with_its_cause() {
    let site = site_with(&["a.txt=1"]);
    site.link("media/link", site.path("plugins"));
    site.run(&["plugin", "disable", "by-date"], 0);
    for (line, cause) in [
        ("media --into outside --method probe", "outside the roots"),
        ("media --into media/../outside --method probe", "outside the roots"),
        ("media --into media/link --method probe", "outside the roots"),
        ("media --into media/.hidden --method probe", "or hidden"),
        ("media --into media/a.txt --method probe", "Not a directory"),
        ("plugins --into media --method probe", "outside the roots"),
        ("media/absent --into media --method probe", "No such file"),
        ("media --into media --method themes", "by-template, by-type, probe"),
        ("media --into media --method by-date", "by-date is disabled"),
        ("media --into media --method probe --min-confidence 80", "between 0 and 1"),
        ("--plan 0123 --apply", "no plan"),
    ] {
        assert_contains(&site.error(&[vec!["organize"], line.split(' ').collect()].concat()), cause);
    }
    for words in [&["organize"][..], &["organize", "media"], &["organize", "--undo", "--apply"]] {
        site.run(words, 2);
    }
}

#[test]
fn a_plugin_that_fails_costs_those_files_and_one_that_keeps_crashing_the_plan() {
    let site = site_with(&["a.txt=1"]);
    for (reply, cause) in [
        (json!(null), "no place for it"),
        (json!({"error": "no idea"}), "probe: no idea"),
        (json!({"folder": "x", "confidence": 7}), "not from 0 to 1"),
    ] {
        site.install(&organizer(&reply));
        assert_contains(&moves(&site.organize("probe", &["--apply"]), "reason")[0], cause);
    }
    for number in 0..200 {
        site.write(format!("media/{number}.txt"), "");
    }
    site.install(&Guest::new("probe").kind("organizer").function("organize", "unreachable"));
    let words = ["organize", "media", "--into", "media/out", "--method", "probe", "--apply"];
    assert_contains(&site.error(&words), "failed on 5 files in a row");
    assert_eq!(site.plugin("probe")["state"], "enabled");
    let failed = &site.array(&["organize", "--list"])[0];
    assert_contains(&site.error(&["organize", "--plan", id(failed), "--apply"]), "the plan is failed");
    assert!(!site.path("media/out").exists());
}
