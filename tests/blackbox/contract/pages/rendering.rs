//! What the server makes of a page, and of data that fails or is too much.

use serde_json::{Value, json};

use super::super::{site_with, start, text};
use super::{
    PAGE, add_page, between, body_of, calls_to, echo, errors, get, install_plain, install_routed, source,
    tickets,
};
use crate::harness::script::{Puppeteer, script};
use crate::harness::{assert_contains, assert_has, eventually, strings};

#[test]
fn pages_and_widgets_are_listed_and_shown_in_load_order_while_their_plugin_is_enabled() {
    let site = site_with("", &[]);
    let targets = ["library_header", "library_sidebar", "search_filters", "detail_panel"];
    for (plugin, priority) in [("probe", 2), ("sooner", 1)] {
        let widgets =
            targets.map(|it| format!("[[ui.widgets]]\nid = '{it}'\ntarget = '{it}'\ncontent = 'Hello'"));
        let page =
            add_page(&site, plugin, json!({"layout": {"type": "badge", "text": "Hi", "variant": "loud"}}));
        install_plain(&site, plugin, &format!("priority = {priority}\n{page}\n{}", widgets.join("\n")));
    }
    let server = start(&site);
    let pages = server.items("/plugins/ui/pages");
    assert_eq!(strings(&pages, "plugin"), ["sooner", "probe", "media-stats-ui"]);
    assert_has(&pages[1], &json!({"id": "page", "route": PAGE, "title": "<i>Probe</i>"}));
    assert_eq!(pages[1]["schema"]["layout"]["text"], "Hi");
    assert_contains(&pages[1]["warnings"], "ui.pages[0].layout.variant");
    let widgets = server.get("/plugins/ui/widgets?offset=4&limit=1");
    assert_eq!(widgets["total_count"], 9);
    assert_has(&widgets["items"][0], &json!({"plugin": "probe", "target": "library_header"}));

    let visitor = server.visitor_as(&server.admin);
    let shown = |path: &str| between(&visitor.page(path), "data-widget=\"", "\"").join(" ");
    assert_eq!(
        shown("/library"),
        "sooner/library_header probe/library_header sooner/library_sidebar probe/library_sidebar media-stats-ui/link"
    );
    assert_eq!(shown("/search"), "sooner/search_filters probe/search_filters");
    let detail = format!("/media/{}", text(&server.item("a.txt")["id"]));
    assert_eq!(shown(&detail), "sooner/detail_panel probe/detail_panel");
    assert_contains(&visitor.page("/library"), "<span>&lt;i&gt;Probe&lt;/i&gt;</span>");
    assert_contains(&visitor.page("/plugins/probe/p%61ge/"), r#"<span class="badge neutral">Hi</span>"#);
    assert_eq!(server.visitor().get(PAGE).status, 303);
    assert_eq!(server.visitor_as(&server.other_tenant(&site, &[])).get(PAGE).status, 404);

    server.post("/plugins/probe/disable");
    assert_eq!((visitor.get(PAGE).status, shown(&detail)), (404, "sooner/detail_panel".into()));
    assert!(!visitor.page("/library").contains(PAGE));
}

#[test]
fn a_failing_source_shows_its_error_in_its_place_and_the_rest_works() {
    let puppeteer = Puppeteer::new(|_, request| match text(&request["path"]) {
        "/trap" => script().trap(),
        "/hang" => script().hang(),
        "/html" => script().reply(&json!({"body": "<p>"})),
        _ => script().reply(&json!({"status": 418, "body": {"error": "<b>no tea</b>"}})),
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    for bulky in ["a", "b", "c", "d", "e"] {
        install_plain(&site, bulky, add_page(&site, bulky, json!({"layout": "x".repeat(900_000)})));
    }
    let failing = [
        ("/plugins/probe/trap", "probe: "),
        ("/plugins/probe/hang", "no answer in time"),
        ("/plugins/probe/html", "not JSON"),
        ("/plugins/probe/tea", "&lt;b&gt;no tea"),
        ("/media/none", "there is no item"),
        ("/nowhere", "there is no route"),
        ("/plugins/ui/pages", "larger than 4 MiB"),
        ("/events/stream", "streams, uploads or downloads"),
        ("/media/none/content", "streams, uploads or downloads"),
    ];
    let mut sources: Value =
        failing.iter().enumerate().map(|(at, it)| (format!("s{at}"), get(it.0))).collect();
    sources["first"] = get("/search?q=alpha");
    sources["second"] =
        source("GET", "/media", &json!({"media_type": "first.items.0.media_type", "tag": [], "year": null}));
    sources["derived"] = json!({"type": "transform", "source": "s4", "expression": 1});
    let mut layout: Vec<_> =
        (0..failing.len()).map(|at| json!({"type": "data_table", "data": format!("s{at}")})).collect();
    layout.push(json!({"type": "card", "title": "derived.x", "content": "second.items.0.file_name"}));
    install_routed(&site, &puppeteer, "probe", "none", json!({"data_sources": sources, "layout": layout}));
    let server = start(&site);
    let html = server.visitor_as(&server.admin).page(PAGE);
    assert_eq!(errors(&html).len(), failing.len(), "{html}");
    for (at, (error, (_, cause))) in errors(&html).into_iter().zip(failing).enumerate() {
        assert!(error.contains(&format!("“s{at}” failed")) && error.contains(cause), "{error}");
    }
    assert_contains(between(&html, "ui-failed\">", "<")[0], "“s4” failed");
    assert_contains(&html, ">a.txt</p>");
}

#[test]
fn a_poll_asks_only_the_sources_that_are_due_and_those_whose_parameters_changed() {
    let counter = std::sync::atomic::AtomicU32::new(0);
    let puppeteer = Puppeteer::new(move |_, _| {
        script().reply(&json!({"body": [counter.fetch_add(1, std::sync::atomic::Ordering::SeqCst)]}))
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    let mut sources = json!({
        "often": get("/plugins/probe/often"), "seldom": get("/plugins/probe/seldom"), "once": get("/plugins/probe/once"),
        "after": source("POST", "/plugins/probe/after", &json!({"n": "often.0"})),
    });
    (sources["often"]["poll_interval"], sources["seldom"]["poll_interval"]) = (json!(1), json!(3600));
    install_routed(&site, &puppeteer, "probe", "none", json!({"data_sources": sources, "layout": "once.0"}));
    let server = start(&site);
    let visitor = server.visitor_as(&server.admin);
    let html = visitor.page(PAGE);
    let poll = format!("{PAGE}?poll={}", between(&html, "data-view=\"", "\"")[0]);
    let counts = || ["/often", "/after", "/seldom", "/once"].map(|path| calls_to(&puppeteer, path).len());
    let polled = eventually("the source is due", || Some(visitor.page(&poll)).filter(|_| counts()[0] == 2));
    assert_eq!(counts(), [2, 2, 1, 1]);
    assert_eq!(between(&polled, "ui-text", "</p>"), between(&html, "ui-text", "</p>"));
    server.visitor_as(&server.token_for("default", "viewer")).page(&poll);
    assert_eq!(counts(), [3, 3, 2, 2], "a view is its viewer's alone");
}

#[test]
fn rows_loops_and_cost_are_bounded_with_a_notice() {
    let site = site_with("", &[]);
    let each = |template: Value| json!({"type": "loop", "data": "rows", "template": template});
    let costly = json!({"function": "len", "args": [{"function": "reverse", "args": ["rows"]}]});
    let cases = [
        ("rows", each(json!("item")), "Only the first 5,000 of 6,000 rows"),
        (
            "nested",
            each(each(each(json!({"type": "conditional", "condition": false, "then": "x"})))),
            "cut short",
        ),
        ("wordy", each(json!("x".repeat(100_000))), "cut short"),
        ("costly", each(costly), "cut short"),
        ("pictures", each(json!({"type": "image", "src": "/a".repeat(400_000)})), "cut short"),
    ];
    for (plugin, layout, _) in &cases {
        let sources = json!({"rows": {"type": "static", "value": vec![0; 6000]}});
        install_plain(
            &site,
            plugin,
            add_page(&site, plugin, json!({"data_sources": sources, "layout": ["Before", layout]})),
        );
    }
    let server = start(&site);
    let visitor = server.visitor_as(&server.admin);
    for (plugin, _, notice) in cases {
        let html = visitor.page(&format!("/plugins/{plugin}/page"));
        assert!(html.len() < 9 << 20 && html.contains(notice) && html.contains(">Before<"), "{plugin}");
    }
}

#[test]
fn a_form_sends_its_own_fields_with_their_types_over_the_parameters() {
    let puppeteer = echo();
    let site = site_with("", &[("probe", &puppeteer.0)]);
    let action = json!({
        "method": "PUT", "path": "/api/v1/plugins/probe/save", "params": {"kept": 1, "name": "old", "age": 5},
        "success_message": "Saved", "error_message": "Not saved",
    });
    let fields = json!([
        {"name": "name", "required": true}, {"name": "age", "type": "number"}, {"name": "on", "type": "checkbox"},
        {"name": "size", "options": ["s", {"value": 2, "label": "Two"}]}, {"name": "id", "type": "hidden", "default": [7]},
    ]);
    let page = json!({"layout": {"type": "form", "fields": fields, "submit_action": action}});
    install_routed(&site, &puppeteer, "probe", "none", page);
    let server = start(&site);
    let visitor = server.visitor_as(&server.admin);
    let html = visitor.page(PAGE);
    let send = |fields: &[(&str, &str)]| visitor.act(tickets(&html)[0], fields);
    assert_contains(&send(&[]), "Not saved. Name: it is required.");
    assert_contains(&send(&[("field.name", "a"), ("field.age", "old")]), "must be a number");
    assert_contains(&send(&[("field.name", "a"), ("field.size", "2")]), "none of the options");
    assert_contains(
        &send(&[("field.name", "Zoë"), ("field.size", "1"), ("field.id", "8"), ("field.kept", "2")]),
        "Saved",
    );
    let calls = calls_to(&puppeteer, "/save");
    assert_eq!((calls.len(), text(&calls[0]["method"])), (1, "PUT"));
    assert_eq!(
        body_of(&calls[0]),
        json!({"kept": 1, "name": "Zoë", "age": 5, "on": false, "size": 2, "id": [7]})
    );
}
