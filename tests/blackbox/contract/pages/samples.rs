//! The bundled statistics page and the example.

use std::path::Path;

use serde_json::json;

use super::super::{site_with, start};
use super::{between, errors};
use crate::harness::browser::{Browser, ENTER};
use crate::harness::{assert_contains, fixture};

const STATISTICS: &str = "/plugins/media-stats-ui/stats";

/// Light, dark, and on a phone, where nothing may stick out at the side.
fn look(browser: &Browser, name: &str) {
    for (look, scheme, width, height) in
        [("phone", "light", 390, 2000), ("dark", "dark", 1280, 1500), ("light", "light", 1280, 1500)]
    {
        browser.prefer(scheme);
        browser.resize(width, height);
        browser.wait_until("[...document.images].every(it => it.complete || !it.checkVisibility())");
        assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true, "{name} {look}");
        browser.screenshot(&format!("{name}-{look}"));
    }
}

#[test]
fn the_statistics_page_counts_and_charts_the_library() {
    let site = site_with("", &[]);
    site.write("media/b.txt", vec![b'b'; 1_250_000]);
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    let server = start(&site);
    server.edit("photo.jpg", &json!({"year": 1999}));
    let html = server.visitor_as(&server.token_for("default", "viewer")).page(STATISTICS);
    assert_eq!(errors(&html), [""; 0]);
    assert_eq!(between(&html, "ui-heading\">", "<"), ["3", "1.3 MB", "0 min", "0"]);
    assert_eq!(
        between(&html, "<title>", "<")[1..],
        ["document: 2", "image: 1", "text: 2", "jpeg: 1", "1999: 1"]
    );
    assert_contains(&html, "data-number=\"1250000\">1.25 MB");
}

/// `MEDIACELL_SAMPLES` names another folder to show, for screenshots.
#[test]
#[ignore = "needs chromium"]
fn the_statistics_page_and_the_example_work_and_fit_a_phone() {
    let (site, repository) = (site_with("", &[]), Path::new(env!("CARGO_MANIFEST_DIR")).join(".."));
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    let server = site.serve(&["media", &std::env::var("MEDIACELL_SAMPLES").unwrap_or("media".into())]);
    let source = json!({"source": repository.join("examples/ui-showcase").canonicalize().unwrap()});
    server.ok(&server.admin, "POST /plugins/install", &source);
    server.await_jobs(&server.admin);
    assert!(server.items("/plugins/ui/pages").iter().all(|page| page["warnings"] == json!([])));
    let browser = server.browser_as(&server.admin);
    browser.screenshot("widgets");
    browser.press("Charts and more statistics");
    browser.wait_for(".ui-chart", "Items by year");
    look(&browser, "statistics");
    site.write("media/new.txt", "new");
    let count = server.get("/stats")["item_count"].as_u64().unwrap();
    browser.press("Rescan");
    browser.wait_for(".toast", "The scan has started");
    browser.wait_until(&format!("document.querySelector('.ui-heading').textContent == {}", count + 1));

    browser.press("Showcase");
    for (tab, sign) in [
        ("Content", "“absent” failed"),
        ("Data", "Mar: 1.5 °C"),
        ("Charts", "Scatter"),
        ("Actions", "none yet"),
    ] {
        browser.press(tab);
        browser.wait_for("[role=tabpanel]:not([hidden])", sign);
        look(&browser, &format!("showcase-{}", tab.to_lowercase()));
    }
    assert_eq!(browser.texts("main [role=alert]").len(), 1);
    browser.fill("[name='field.name']", &format!("Holidays{ENTER}"));
    browser.wait_for(".ui-list", "Holidays");
}
