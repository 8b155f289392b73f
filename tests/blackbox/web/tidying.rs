//! Duplicates and plans in the browser.

use crate::api::serving;
use crate::harness::fixture;

const MARKUP: &str = "<img src=x onerror=alert(1)>.jpg";

#[test]
#[ignore = "needs chromium"]
fn an_editor_finds_duplicates_and_reviews_applies_and_undoes_a_plan() {
    let photo = fixture("images/photo.jpg");
    let (site, server) = serving(&[
        ("a/photo.jpg", &photo),
        ("a/photo.xmp", b"edits"),
        ("b/photo.jpg", &photo),
        (MARKUP, &photo),
        ("what.bin", b"\0\x01"),
    ]);
    let browser = server.browser_as(&server.token("default", "editor"));
    browser.press("Duplicates");
    browser.wait_for(".empty", "Not searched yet");
    browser.press("Find duplicates");
    browser.wait_for(".twins", "3 copies");
    browser.wait_for(".twins", MARKUP);
    browser.screenshot("duplicates");

    browser.press("Organize");
    browser.fill("[name=into]", "/elsewhere");
    browser.press("Make a plan");
    browser.wait_for(".refusal", "outside the roots");
    browser.expect_refusal(403);
    browser.fill("[name=into]", &site.text_path("media/sorted"));
    browser.fill("[name=percent]", "50");
    browser.click("[value=by-type]");
    browser.press("Make a plan");
    browser.wait_for(".heading", "Move 4 files");
    browser.wait_for("td", "Images/photo (2).jpg");
    browser.screenshot("plan");
    browser.press("Skipped 1");
    browser.wait_until("document.querySelectorAll('tbody tr').length == 1");
    browser.wait_for("td", "The confidence is below 0.5.");
    assert!(!site.path("media/sorted").exists());

    browser.press("Move 4 files");
    browser.confirm();
    browser.wait_for(".heading", "Applied");
    assert!(site.path("media/sorted/Images/photo.xmp").exists());
    browser.resize(390, 800);
    browser.prefer("dark");
    browser.screenshot("plan-phone");
    assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true);
    browser.press("Move 4 files back");
    browser.confirm();
    browser.wait_for(".heading", "Undone");
    assert!(site.path("media/a/photo.xmp").exists() && !site.path("media/sorted").exists());
    browser.resize(1280, 800);
    browser.open("/organize");
    browser.screenshot("organize");
}

#[test]
fn another_tenants_plan_is_an_unknown_one() {
    let (site, server) = serving(&[("a.txt", b"words")]);
    let plan = site.json(&["organize", "media", "--into", "media", "--method", "by-type"]);
    let path = format!("/organize/{}", plan["id"].as_str().unwrap());
    let stranger = server.visitor_as(&server.tenant(&site, "ada", &serde_json::json!(null)));
    assert_eq!([stranger.get(&path).status, stranger.post(&format!("{path}/apply"), &[]).status], [404, 404]);
    assert!(server.visitor_as(&server.admin).page(&path).contains("Documents/a.txt"));
}
