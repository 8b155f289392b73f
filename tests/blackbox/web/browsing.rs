//! The main flows in Chromium.

use super::PASSWORD;
use crate::api::serving;
use crate::harness::browser::{ENTER, TAB};
use crate::harness::{Guest, fixture};

#[test]
#[ignore = "needs chromium"]
fn the_link_signs_in_and_a_password_leads_to_the_page_that_was_asked_for() {
    let (_site, server) = serving(&[]);
    server.add_user("default", "grace", "viewer");
    let browser = server.browser();
    browser.open(server.sign_in_link());
    browser.wait_for("main", "The library is empty");
    browser.press("Sign out");
    browser.wait_for(".toast", "You are signed out.");
    browser.open("/tags");
    browser.wait_until("document.activeElement.name == 'username'");
    browser.keys(&format!("grace{TAB}{PASSWORD}{ENTER}"));
    browser.wait_for("main", "No tags yet");
    browser.wait_for(".account", "grace");
}

#[test]
#[ignore = "needs chromium"]
fn an_item_is_found_shown_edited_tagged_and_collected() {
    let (_site, server) = serving(&[("notes.txt", b"words"), ("photo.jpg", &fixture("images/photo.jpg"))]);
    let browser = server.browser_as(&server.token("default", "editor"));
    browser.wait_until("document.querySelector('.tile img').naturalWidth");
    browser.click("option[value=jpeg]");
    browser.wait_until("document.querySelectorAll('.tile').length == 1");
    browser.keys(&format!("/photo{ENTER}"));
    browser.click(".hits a");
    browser.wait_until("document.querySelector('.stage a img').naturalWidth");

    browser.press("Edit");
    browser.fill("[name=title]", "Dawn");
    browser.fill("[name=year]", &format!("soon{ENTER}"));
    browser.wait_for("#edit .refusal", "not a whole number");
    browser.expect_refusal(400);
    browser.fill("[name=year]", &format!("1999{ENTER}"));
    browser.wait_for("h1", "Dawn");
    assert_eq!(browser.texts(".source.edited").len(), 2);

    browser.fill("#add-tags", &format!("oslo{ENTER}"));
    browser.wait_for("#tags .chip", "oslo");
    browser.wait_until("document.activeElement.id == 'add-tags'");
    browser.press("Remove oslo");
    browser.wait_until("!document.getElementById('tags').innerText.includes('oslo')");
    browser.fill("#add-collections", &format!("Trip{ENTER}"));
    browser.press("Trip");
    browser.wait_for(".tile", "Dawn");
    browser.press("Edit");
    browser.press("Delete");
    browser.confirm();
    browser.wait_for("main", "No collections yet");
}

#[test]
#[ignore = "needs chromium"]
fn sound_and_video_play_and_what_cannot_says_so() {
    let files = ["audio/song.ogg", "video/clip.webm", "video/clip.wmv"].map(|name| (name, fixture(name)));
    let (_site, server) = serving(&files.each_ref().map(|(name, bytes)| (*name, bytes.as_slice())));
    let browser = server.browser_as(&server.admin);
    for name in ["song.ogg", "clip.webm"] {
        browser.open(&server.route_of(name));
        browser.wait_until("document.querySelector('audio, video').readyState > 0");
        assert_eq!(browser.eval("document.querySelector('figcaption').hidden"), true);
    }
    browser.open(&server.route_of("clip.wmv"));
    browser.wait_until("!document.querySelector('figcaption').hidden");
}

#[test]
#[ignore = "needs chromium"]
fn uploads_report_each_file() {
    let (site, server) = serving(&[("a.txt", b"words")]);
    site.write("new/photo.jpg", fixture("images/photo.jpg"));
    site.write("new/.hidden", "refused");
    let browser = server.browser_as(&server.token("default", "editor"));
    browser.press("Upload");
    browser
        .send_keys("[type=file]", &["new/.hidden", "new/photo.jpg"].map(|it| site.text_path(it)).join("\n"));
    browser.wait_for(".uploads .danger", "hidden names");
    browser.expect_refusal(400);
    browser.click(".uploads a[href]");
    browser.wait_for("h1", "photo.jpg");
    assert_eq!(std::fs::read(site.path("media/uploads/photo.jpg")).unwrap(), fixture("images/photo.jpg"));
}

#[test]
#[ignore = "needs chromium"]
fn the_library_follows_a_scan_without_a_reload_and_a_stalled_one_is_cancelled() {
    let (site, server) = serving(&[]);
    let browser = server.browser_as(&server.admin);
    browser.eval("window.isSamePage = true");
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    server.scan(&server.admin);
    browser.wait_until("window.isSamePage && document.querySelector('.tile img')?.naturalWidth");
    browser.wait_for("#activity", "1 file, 1 added");
    browser.wait_for("#filters", "Images");
    assert_eq!(browser.texts(".empty"), [""; 0]);

    site.install(&Guest::extractor("spinner", "(loop (br 0))"));
    server.ok(&server.admin, "POST /plugins/spinner/reload", crate::api::NONE);
    server.settle(&server.admin);
    site.write("media/slow.txt", "words");
    browser.press("Scan");
    browser.wait_for("#activity", "Running");
    browser.press("Cancel");
    browser.wait_for("#activity", "Cancelled");
}

#[test]
#[ignore = "needs chromium"]
fn on_a_phone_no_view_overflows_and_the_menu_opens() {
    let name = format!("{}.jpg", "long".repeat(50));
    let (_site, server) =
        serving(&[(&name, &fixture("images/photo.jpg")), ("trip.zip", &fixture("archives/trip.zip"))]);
    let (browser, photo) = (server.browser_as(&server.admin), server.route_of(&name));
    server.ok(&server.admin, &format!("POST {photo}/tags"), &serde_json::json!({"tags": [name[..200]]}));
    browser.resize(360, 700);
    for path in [
        "/library",
        "/search?q=long",
        "/search",
        "/tags",
        "/collections",
        "/upload",
        "/account",
        &photo,
        &server.route_of("trip.zip"),
    ] {
        browser.open(path);
        assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true, "{path}");
    }
    assert_eq!(browser.eval("document.getElementById('sidebar').checkVisibility()"), false);
    browser.click("[aria-label=Menu]");
    browser.screenshot("phone-menu");
    browser.press("Tags");
    browser.wait_for("h1", "Tags");
}
