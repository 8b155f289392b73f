//! An item's page, without script.

use serde_json::json;

use super::between;
use crate::api::serving;
use crate::harness::{assert_contains, assert_has, fixture};

#[test]
fn only_changed_fields_become_edits_and_each_can_be_undone() {
    let (_site, server) = serving(&[("song.mp3", &fixture("audio/song.mp3"))]);
    let (editor, path) = (server.visitor_as(&server.token("default", "editor")), server.route_of("song.mp3"));
    let (before, edit) = (server.get(&path), format!("{path}/edit"));
    let artist = before["artist"].as_str().unwrap();
    let fields =
        [("title", "Dawn"), ("artist", artist), ("was_artist", artist), ("year", ""), ("was_year", "1")];
    assert_contains(&editor.submit(&edit, &fields), "Undo the edit of Year");
    let after = server.get(&path);
    assert_has(&after, &json!({"title": "Dawn", "artist": artist, "year": null}));
    assert_has(&after["sources"], &json!({"title": "user", "artist": "builtin"}));
    for wrong in [("year", "soon"), ("taken_at", "yesterday"), ("title", &"x".repeat(1001))] {
        let answer = editor.post(&edit, &[wrong]);
        assert!(answer.status == 400 && answer.body.to_lowercase().contains(wrong.0), "{}", answer.body);
    }
    editor.submit(&format!("{path}/reset"), &[("field", "title")]);
    assert_eq!(server.get(&path)["title"], before["title"]);
    editor.submit(&format!("{path}/forget"), &[]);
    assert_eq!(editor.get(&path).status, 404);
}

#[test]
fn the_page_shows_structure_text_problems_and_a_missing_file() {
    let files = [
        ("a.txt", &b"The whole text"[..]),
        ("bad.pdf", &fixture("bad/encrypted.pdf")),
        ("gone.mp3", &fixture("audio/song.mp3")),
    ];
    let (site, server) = serving(&files);
    let extra = json!({"stops": [{"name": "Oslo", "km": 0}, {"name": "Bergen"}], "deep": [[[[[[1]]]]]], "many": vec![7; 600]});
    server.ok(&server.admin, &format!("PATCH {}", server.route_of("a.txt")), &json!({"extra": extra}));
    site.rename("media/gone.mp3", "gone.mp3");
    server.scan(&server.admin);
    let viewer = server.visitor_as(&server.token("default", "viewer"));
    let [text, bad, gone] = files.map(|(name, _)| viewer.page(&server.route_of(name)));
    assert_eq!(between(&text, "<th>", "</th>"), ["Name", "Km"]);
    for part in ["The whole text", "Bergen", "<code>[[1]]</code>", "And 100 more."] {
        assert_contains(&text, part);
    }
    assert!(!text.contains("/edit"));
    assert_contains(&bad, "builtin, plugin error: ");
    assert!(gone.contains("The file is missing") && !gone.contains("/content"));
}

#[test]
#[ignore = "needs chromium"]
fn a_title_of_two_lines_survives_the_edit_of_another_field() {
    let (_site, server) = serving(&[("a.md", b"---\ntitle: \"Blue\\nhour\"\n---\n")]);
    let (browser, path) = (server.browser_as(&server.admin), server.route_of("a.md"));
    browser.open(&path);
    browser.press("Edit");
    browser.fill("[name=genre]", "Jazz");
    browser.press("Save");
    browser.wait_for(".toast", "Saved");
    let item = server.get(&path);
    assert_has(&item, &json!({"title": "Blue\nhour", "genre": "Jazz"}));
    assert_eq!(item["sources"]["title"], "markdown-metadata");
}
