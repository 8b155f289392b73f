//! The library in Chromium.

use crate::api::serving;
use crate::harness::fixture;

#[test]
#[ignore = "needs chromium"]
fn a_browser_signs_in_and_sees_the_library() {
    let (_site, server) = serving(&[("notes.txt", b"words"), ("photo.jpg", &fixture("images/photo.jpg"))]);
    let browser = server.browser_as(&server.admin);
    browser.wait_for(".tile", "notes.txt");
    browser.screenshot("frame");
}
