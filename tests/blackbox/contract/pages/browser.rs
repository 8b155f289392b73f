//! A plugin's page in Chromium.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::super::{site_with, start, text};
use super::{PAGE, add_page, body_of, calls_to, get, install_plain, install_routed};
use crate::harness::browser::{Browser, ENTER};
use crate::harness::script::{Puppeteer, script};
use crate::harness::stand_in::{Answer, StandIn};

const LEFT: &str = "\u{e012}";
const RIGHT: &str = "\u{e014}";

fn names(browser: &Browser) -> String {
    browser.texts("tbody tr:not([hidden]) td:first-child").join(" ")
}

/// A table and a form in the second tab, over rows that are polled.
fn workbench() -> Value {
    let mut rows = get("/plugins/probe/rows");
    rows["poll_interval"] = json!(1);
    let save = json!({
        "method": "POST", "path": "/api/v1/plugins/probe/save", "success_message": "Saved", "error_message": "Not saved",
    });
    let pick = json!({"label": "Pick", "method": "POST", "path": "/api/v1/plugins/probe/pick", "params": {"id": "row.id"},
        "success_message": "Picked", "navigate_to": "/library"});
    let count = json!({"function": "len", "args": ["rows"]});
    json!({"data_sources": {"rows": rows}, "layout": {"type": "tabs", "tabs": [
        {"label": "Intro", "content": {"type": "container", "gap": 33, "children": "Welcome"}},
        {"label": "Work", "content": [
            {"type": "conditional", "condition": {"left": count, "op": "gt", "right": 5}, "then": {"type": "card", "content": "Many"}},
            {"type": "heading", "content": {"function": "format", "args": ["{} rows", count]}},
            {"type": "data_table", "data": "rows", "columns": [{"key": "id", "label": "Name"}, {"key": "size", "label": "Size"}],
                "sortable": true, "filterable": true, "page_size": 2, "row_actions": [pick]},
            {"type": "form", "submit_action": save, "submit_label": "Save", "cancel_label": "Clear",
                "fields": ["note", {"name": "on", "type": "checkbox"}, {"name": "n", "type": "number"}]},
        ]},
    ]}})
}

#[test]
#[ignore = "needs chromium"]
fn tabs_tables_and_forms_work_and_keep_their_state_while_the_page_polls() {
    let row = |id: &str, size: Value| json!({"id": id, "size": size});
    let first = [
        ("a10", json!(9)),
        ("a9", json!(100)),
        ("Émile", json!(-2.5)),
        ("b", json!(null)),
        ("a1", json!(20)),
    ];
    let rows = Arc::new(Mutex::new(Vec::from(first.map(|(id, size)| row(id, size)))));
    let shared = Arc::clone(&rows);
    let puppeteer = Puppeteer::new(move |_, request| match text(&request["body"]) {
        refused if refused.contains("wrong") => {
            script().reply(&json!({"status": 400, "body": {"error": "it is wrong"}}))
        }
        _ => script().reply(&json!({"body": *shared.lock()})),
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    install_routed(&site, &puppeteer, "probe", "none", workbench());
    let server = start(&site);
    let browser = server.browser_as(&server.admin);
    browser.press("<i>Probe</i>");
    browser.wait_until("getComputedStyle(document.querySelector('.ui-container')).gap == '33px'");
    browser.press("Intro");
    for (key, open) in [(LEFT, "Work"), (RIGHT, "Intro"), (RIGHT, "Work")] {
        browser.keys(key);
        assert_eq!(browser.texts("[role=tab][aria-selected=true]:focus"), [open]);
    }

    assert_eq!(names(&browser), "a10 a9");
    for (button, shown) in
        [("Name", "a1 a9"), ("Next", "a10 b"), ("Next", "Émile"), ("Size", "Émile a10"), ("Size", "a9 a1")]
    {
        browser.press(button);
        assert_eq!(names(&browser), shown, "after {button}");
    }
    browser.fill(".ui-filter", "emi");
    assert_eq!(names(&browser), "Émile");
    browser.fill(".ui-filter", "A");
    browser.press("Next");
    browser.click("[name='field.on']");
    browser.fill("[name='field.note']", &format!("hlf{LEFT}{LEFT}"));

    rows.lock().insert(0, row("a0", json!(50)));
    browser.wait_for("h2", "6 rows");
    assert_eq!(names(&browser), "a1 a10");
    assert_eq!(browser.texts("[aria-sort=descending], .ui-table [role=status]"), ["Size", "3–4 of 4"]);
    browser.keys(&format!("a{ENTER}"));
    browser.wait_for(".toast.success", "Saved");
    assert_eq!(body_of(&calls_to(&puppeteer, "/save")[0]), json!({"note": "half", "on": true}));

    let note = "document.querySelector(`[name='field.note']`).value";
    browser.keys("wrong");
    browser.press("Save");
    browser.wait_for(".toast.danger", "Not saved. It is wrong.");
    assert_eq!(browser.eval(note), "wrong");
    browser.press("Clear");
    assert_eq!(browser.eval(note), "");

    // Headless Chromium never hides a tab.
    let set_hidden = |is_hidden: bool| {
        browser.eval(&format!(
            "Object.defineProperty(document, 'hidden', {{value: {is_hidden}, configurable: true}})
                .dispatchEvent(new Event('visibilitychange'))"
        ))
    };
    set_hidden(true);
    browser.wait_until("document.querySelector('#plugin-page[data-paused]')");
    rows.lock().push(row("z", json!(0)));
    assert_eq!(browser.texts("h2"), ["6 rows"]);
    set_hidden(false);
    browser.wait_for("h2", "7 rows");

    browser.press("Pick");
    browser.wait_for("body:has(.tiles) .toast", "Picked");
    assert_eq!(body_of(&calls_to(&puppeteer, "/pick")[0]), json!({"id": "a1"}));
}

#[test]
#[ignore = "needs chromium"]
fn markup_from_files_tags_and_plugins_never_runs_or_loads_from_elsewhere() {
    let elsewhere = StandIn::new(|_| Answer::new(200, ""));
    let away = elsewhere.url("/a.png");
    let tag = "<img src=x onerror=window.ran=1>";
    let markup = format!(
        "\"'></div></section>{tag}<script>window.ran=1</script><svg onload=window.ran=1></svg><img src={away}>\
         <link rel=stylesheet href={away}><p id=toasts class=toast data-poll=/ style='background:url({away})'>Kept</p>\
         <a href=javascript:window.ran=1>Link</a><form action={away}><input autofocus onfocus=window.ran=1></form>\
         <math><mtext><table><mglyph><style><!--</style><img title='--&gt;&lt;img src=x onerror=window.ran=1&gt;'>"
    );
    let reply = json!([{"id": markup, "file_name": markup, "category": markup, "count": 1}]);
    let puppeteer = Puppeteer::new(move |_, _| script().reply(&json!({"body": reply})));
    let site = site_with("", &[("probe", &puppeteer.0)]);
    site.write(format!("media/{tag}.txt"), "text");
    let mut layout = vec![json!({"type": "raw_html", "html": markup})];
    for data in ["found", "own"] {
        layout.extend(
            ["data_table", "media_grid", "list", "description_list"]
                .map(|it| json!({"type": it, "data": data})),
        );
        layout.extend(
            ["bar", "pie"]
                .map(|it| json!({"type": "chart", "chart_type": it, "data": data, "x_key": "file_name"})),
        );
        layout.push(json!({"type": "loop", "data": data, "template": [
            {"type": "text", "content": "item.file_name", "allow_html": true},
            {"type": "heading", "content": "item.file_name"},
            {"type": "code", "content": "item.file_name", "language": "html"},
            {"type": "link", "text": "item.tags.0", "href": "/library?\"><b>"},
            {"type": "form", "submit_label": "item.file_name", "fields": [{"name": &markup[..100], "default": markup}]},
        ]}));
    }
    let mut sources = json!({"found": get("/media"), "own": get("/plugins/probe/rows")});
    sources["own"]["poll_interval"] = json!(1);
    install_routed(&site, &puppeteer, "probe", "none", json!({"data_sources": sources, "layout": layout}));
    let server = start(&site);
    server.edit("a.txt", &json!({"tags": [tag]}));
    let browser = server.browser_as(&server.admin);
    browser.open(PAGE);
    // By the third call, the second rendering is in the page.
    puppeteer.await_calls("handle_request", 3);
    browser.click(".ui-html a");
    browser.wait_for("h2", tag);
    browser.wait_for(".ui-link", tag);
    assert_eq!(browser.texts(".ui-html p"), ["Kept", "Kept"]);
    let active = "main :is(script, link, style, [onerror], [onload]), .ui-html :is([id], [class], [src], [href], form)";
    assert_eq!(browser.texts(active), [""; 0]);
    assert_eq!((browser.eval("'ran' in window"), elsewhere.requests().len()), (json!(false), 0));
}

#[test]
#[ignore = "needs chromium"]
fn a_widgets_button_acts_in_place() {
    let site = site_with("", &[]);
    let widget = "[[ui.widgets]]\nid = 'make'\ntarget = 'library_header'\ncontent = { type = 'button', label = 'Make', \
        action = { method = 'POST', path = '/api/v1/collections', params.name = 'Made', success_message = 'It is made' } }";
    install_plain(
        &site,
        "probe",
        &format!("{}\n{widget}", add_page(&site, "probe", json!({"layout": "Hi"}))),
    );
    let server = start(&site);
    let browser = server.browser_as(&server.admin);
    browser.press("Make");
    browser.wait_for(".toast.success", "It is made");
    assert_eq!(server.items("/collections")[0]["name"], "Made");
}
