//! Markup in what users, files and plugins say stays text.

use serde_json::json;

use crate::api::serving;
use crate::harness::Guest;
use crate::harness::browser::ENTER;

const MARKUP: &str = r#""'><img src=x id=planted onerror=alert(1)>"#;

#[test]
#[ignore = "needs chromium"]
fn markup_in_names_tags_and_plugins_replies_stays_text() {
    let name = format!("{MARKUP}.txt");
    let (site, server) = serving(&[(&name, MARKUP.as_bytes())]);
    let reply = json!({"artist": MARKUP, "description": MARKUP, "tags": [MARKUP], "extra": {MARKUP: [{MARKUP: MARKUP}]}});
    site.install(&Guest::constant("marker", &reply.to_string()));
    server.ok(&server.admin, "POST /plugins/marker/reload", &json!({}));
    server.scan(&server.admin);
    let (browser, item) = (server.browser_as(&server.admin), server.route_of(&name));
    assert_eq!(server.get(&item)["artist"], MARKUP);
    let check = |selector| {
        browser.wait_for(selector, MARKUP);
        assert_eq!(browser.texts("#planted"), [""; 0]);
    };
    browser.click(".tile input");
    browser.fill("#selection [name=name]", &format!("{MARKUP}{ENTER}"));
    check(".toast");
    let encoded = form_urlencoded::byte_serialize(MARKUP.as_bytes()).collect::<String>();
    for (path, selector) in [
        ("/library", ".tile"),
        (&format!("/library?tag={encoded}"), ".chip"),
        (&format!("/library?sort={encoded}"), "[role=alert]"),
        (&format!("/search?q={encoded}"), ".hits p"),
        ("/tags", ".chip"),
        ("/collections", ".tile"),
        (&item, "td"),
    ] {
        browser.open(path);
        check(selector);
        if selector == "[role=alert]" {
            browser.expect_refusal(400);
        }
    }
    site.write(&name, "again");
    browser.open("/upload");
    browser.send_keys("[type=file]", &site.text_path(&name));
    browser.wait_for(".uploads", "Added");
    check(".uploads a");
}
