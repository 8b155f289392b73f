//! Themes: whose choice they are, what they may do, and what happens when one fails.

use serde_json::json;

use super::{PASSWORD, between};
use crate::api::{NONE, serving};
use crate::harness::{Guest, Site, assert_contains};

const BACKGROUND: &str = "getComputedStyle(document.body).backgroundColor";

fn provider(name: &str) -> Guest {
    Guest::new(name)
        .kind("theme_provider")
        .replying("get_themes", &json!([{"id": name, "name": name}]).to_string())
}

#[test]
fn a_theme_is_one_users_and_outlasts_the_session_but_not_its_plugin() {
    let (_site, server) = serving(&[]);
    server.add_user("default", "grace", "viewer");
    let sign_in = || {
        let grace = server.visitor();
        grace.page("/sign-in");
        grace.submit("/sign-in", &[("username", "grace"), ("password", PASSWORD)]);
        grace
    };
    sign_in().submit("/account/look", &[("look", r#"{"theme": "high-contrast"}"#)]);
    let grace = sign_in();
    let page = grace.page("/library");
    let css =
        grace.page(&format!("/theme.css{}", between(&page, "/theme.css", "\"")[0].replace("&amp;", "&")));
    assert!(css.contains("--on-accent:#000000;") && css.contains("text-decoration: underline"), "{css}");
    assert!(!grace.page("/account?plain").contains("/theme.css"));
    assert!(!server.visitor_as(&server.admin).page("/library").contains("/theme.css"));
    server.ok(&server.admin, "POST /plugins/themes/disable", NONE);
    assert!(!grace.page("/library").contains("/theme.css"));
}

#[test]
fn a_failing_theme_cannot_be_chosen_and_leaves_the_default() {
    let site = Site::new();
    site.install(&provider("broken").function("load_theme", "(unreachable)"));
    let server = site.serve(&[]);
    let admin = server.visitor_as(&server.admin);
    assert_eq!(admin.post("/account/look", &[("look", r#"{"theme": "broken"}"#)]).status, 502);
    assert_eq!(admin.post("/account/look", &[("look", "nonsense")]).status, 400);
    assert_eq!(admin.page("/theme.css?id=broken"), "");
}

#[test]
#[ignore = "needs chromium"]
fn light_and_dark_follow_the_device_until_the_user_chooses() {
    let (_site, server) = serving(&[]);
    let browser = server.browser_as(&server.admin);
    let [light, dark] = ["light", "dark"].map(|scheme| {
        browser.prefer(scheme);
        browser.eval(BACKGROUND)
    });
    assert_ne!(light, dark);
    browser.open("/account");
    for (choice, expected) in
        [("Always light", light), ("High contrast", json!("rgb(0, 0, 0)")), ("Automatic", dark)]
    {
        browser.click(&format!("//strong[.='{choice}']"));
        browser.press("Use this theme");
        browser.wait_until(&format!("{BACKGROUND} == {expected}"));
    }
}

#[test]
#[ignore = "needs chromium"]
fn a_theme_styles_the_page_but_loads_nothing_and_reads_nothing() {
    let (site, (_other_site, elsewhere)) = (Site::new(), serving(&[]));
    let css = format!(
        r"@import '/api/v1/plugins/spy/a'; @import url(http://{0}/health);
          @font-face {{ font-family: spy; src: url(/api/v1/plugins/spy/b) }}
          h1 {{ color: rgb(1, 2, 3); font-family: spy; background: \75rl(/api/v1/plugins/spy/c) }}
          h2 {{ background: image-set('/api/v1/plugins/spy/d' 1x); cursor: url(http://{0}/health), auto }}
          body:has(input[name=csrf][value]) h1 {{ color: red }}
          </style><script>alert(1)</script> {{}}",
        elsewhere.address
    );
    site.install(
        &provider("spy")
            .replying("load_theme", &json!({"colors": {"background": "#102030"}, "css": css}).to_string()),
    );
    let server = site.serve(&[]);
    server.visitor_as(&server.admin).submit("/account/look", &[("look", r#"{"theme": "spy"}"#)]);
    let browser = server.browser_as(&server.admin);
    assert_eq!(browser.eval(BACKGROUND), "rgb(16, 32, 48)");
    assert_eq!(browser.eval("getComputedStyle(document.querySelector('h1')).color"), "rgb(1, 2, 3)");
    let loaded = browser.eval("performance.getEntriesByType('resource').map(it => it.name)").to_string();
    assert_contains(&loaded, "/theme.css");
    assert!(!loaded.contains("/api/") && !loaded.contains(&elsewhere.address), "{loaded}");
}
