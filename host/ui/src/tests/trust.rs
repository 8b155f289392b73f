//! Where a schema may point.

use serde_json::{Value, json};

use super::{element, errors};
use crate::Element;

const ELSEWHERE: [&str; 8] = [
    "https://example.org/a",
    "//example.org/a",
    "/\\example.org",
    "/\t/example.org",
    " //example.org",
    "http:example.org",
    "javascript:alert(1)",
    "data:text/html,a",
];

/// Asserts that each address in `refused` gives one error, at `field`, and that those in `allowed` give none.
#[track_caller]
fn judge(field: &str, page: impl Fn(&str) -> Value, allowed: &[&str], refused: &[&str]) {
    for address in allowed {
        assert_eq!(errors(&page(address)), [""; 0], "{address}");
    }
    for address in refused {
        let found = errors(&page(address));
        assert!(found.len() == 1 && found[0].starts_with(&format!("{field}: ")), "{address}: {found:?}");
    }
}

fn source(method: &str, path: &str) -> Value {
    json!({"data_sources": {"a": {"type": "endpoint", "method": method, "path": path}}})
}

#[test]
fn requests_and_navigation_stay_on_this_server() {
    let allowed = ["/api/v1/media", "/search?q=https://example.org/../a b", "/a..b/100%"];
    let refused = [&ELSEWHERE[..], &["", "api/v1/media", "/a/../b", "/.//example.org"]].concat();
    judge("data_sources.a.path", |path| source("GET", path), &allowed, &refused);
    for field in ["path", "navigate_to"] {
        let page = |path: &str| json!({"actions": {"a": {"method": "DELETE", field: path}}});
        judge(&format!("actions.a.{field}"), page, &allowed, &refused);
    }
}

#[test]
fn a_source_that_could_write_reaches_only_the_plugins_own_routes() {
    let allowed = ["sums", "a/b?c=../d", "config/colours", "a%20b"];
    let refused = [
        "",
        "/",
        "?a",
        "../other/a",
        "a/..",
        "a/.. ",
        "..;/a",
        "%2e%2E/a",
        ".%2e%2fa",
        "%252e%252e/a",
        "..%5ca",
        "..\\a",
        ".\t./a",
        "a%00",
        "%2525252e",
        "disable",
        "%65nable",
        "config?a",
        "reload/",
        "toggle#a",
    ];
    let outside = [
        "/api/v1/scan/trigger",
        "/api/v1/plugins/demo",
        "/api/v1/plugins/demo2/a",
        "/a?/api/v1/plugins/demo/a",
    ];
    for method in ["POST", "PUT", "PATCH", "delete"] {
        let below = |rest: &str| source(method, &format!("/api/v1/plugins/demo/{rest}"));
        judge("data_sources.a.path", below, &allowed, &refused);
        judge("data_sources.a.path", |path| source(method, path), &[], &outside);
    }
}

#[test]
fn routes_lie_below_the_plugins_name() {
    let refused = [
        "/library",
        "/plugins/demo",
        "/plugins/demo2/a",
        "/plugins/demo/../a",
        "/plugins/demo/%2e%2e/a",
        "/plugins/demo/a?b",
    ];
    judge("route", |route| json!({"route": route}), &["/plugins/demo/a/b", "/plugins/demo/"], &refused);
}

#[test]
fn pictures_come_from_no_other_origin() {
    let page = |src: &str| json!({"layout": {"type": "image", "src": src}});
    judge("layout.src", page, &["/api/v1/media/1/thumbnail", "data:image/png;base64,AAAA"], &ELSEWHERE);
}

#[test]
fn links_may_leave_but_run_no_script() {
    let page = |href: &str| json!({"layout": {"type": "link", "href": href}});
    let allowed = ["/search?q=a:b", "#top", "other", "HTTPS://example.org", "mailto:a@example.org"];
    let refused =
        ["javascript:a", "JavaScript:a", " javascript:a", "java\nscript:a", "vbscript:a", "data:text/html,a"];
    judge("layout.href", page, &allowed, &refused);
    for (href, leaves) in [("//example.org", true), ("https://example.org", true), ("/library", false)] {
        let link = element(&json!({"type": "link", "href": href, "external": false}));
        assert!(matches!(link, Element::Link { external, .. } if external == leaves), "{href}");
    }
}
