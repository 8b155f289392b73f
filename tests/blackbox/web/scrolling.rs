//! The long grid in Chromium.

use crate::api::serving;
use crate::harness::browser::{DOWN, ENTER, ESCAPE, RIGHT};

const ITEMS: usize = 1500;
const MOST_TILES: usize = 100;

#[test]
#[ignore = "needs chromium"]
fn the_grid_holds_only_the_rows_in_sight_and_keeps_place_focus_and_selection() {
    let names: Vec<_> = (0..ITEMS).map(|index| format!("{index:04}.txt")).collect();
    let (_site, server) =
        serving(&names.iter().map(|name| (name.as_str(), name.as_bytes())).collect::<Vec<_>>());
    let browser = server.browser_as(&server.admin);
    browser.open("/library?sort=name");
    browser.click("#at-1 input");
    let focused = |name: &str| browser.wait_until(&format!("document.activeElement.title == '{name}'"));
    let scroll_to = |share: f64, name: &str| {
        browser.eval(&format!("scrollTo(0, {share} * document.body.scrollHeight)"));
        browser.wait_until(&format!(
            "document.querySelector('[title=\"{name}\"]') && !document.querySelector('.waiting')"
        ));
        let shown = browser.texts(".tile strong");
        assert!(shown.len() < MOST_TILES && names.windows(shown.len()).any(|it| it == shown), "{shown:?}");
    };
    scroll_to(1.0, "1499.txt");
    browser.click("#at-1499 input");
    scroll_to(0.5, "0750.txt");
    browser.fill("#selection [name=name]", &format!("Ends{ENTER}"));
    browser.wait_for(".toast", "Added 2 items to Ends.");
    assert_eq!(server.file_names("/media?collection=Ends"), ["0001.txt", "1499.txt"]);

    browser.click("#at-750 a");
    browser.wait_for(".steps", "751 of 1,500");
    browser.eval("history.back()");
    browser.click("#at-750 a");
    browser.wait_for("h1", "0750.txt");
    browser.keys(RIGHT);
    browser.wait_for("h1", "0751.txt");
    browser.keys(ESCAPE);
    focused("0751.txt");
    browser.keys(&[RIGHT, DOWN].concat());
    let columns = browser
        .eval("getComputedStyle(document.querySelector('.tiles')).gridTemplateColumns.split(' ').length");
    focused(&format!("{:04}.txt", 752 + columns.as_u64().unwrap()));

    browser.resize(360, 700);
    browser.wait_until("innerWidth == 360 && document.querySelectorAll('.tile').length < 40");
    scroll_to(1.0, "1499.txt");
}
