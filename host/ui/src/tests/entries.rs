//! Pages, widgets and actions.

use serde_json::{Value, json};

use super::{all_errors, errors, layout_errors, load, page, path};
use crate::{Expression, Target, Ui};

fn widget(id: &str, target: &str) -> Value {
    json!({"id": id, "target": target, "content": {"type": "badge", "text": "Hi"}})
}

#[test]
fn every_error_is_reported_with_its_path() {
    let layout =
        json!({"type": "container", "children": [{"type": "heading", "level": 9, "content": "A"}, 7]});
    assert_eq!(
        all_errors(&[page(&json!({"layout": layout, "id": "a b", "icno": "x"}))], &[json!(null)]),
        [
            "ui.pages[0].id: use 1 to 64 letters, digits, - and _",
            "ui.pages[0].layout.children[0].level: 9 is not from 1 to 6",
            "ui.pages[0].layout.children[1]: must be a table, not a number",
            "ui.pages[0].icno: unknown field `icno`; did you mean `icon`?",
            "ui.widgets[0]: must be a table, not null",
        ]
    );
}

#[test]
fn a_page_needs_four_fields() {
    let wanted = ["id", "title", "route", "layout"].map(|field| format!("ui.pages[0].{field}: is required"));
    assert_eq!(all_errors(&[json!({})], &[]), wanted);
}

#[test]
fn errors_cannot_steer_a_terminal() {
    let found = errors(&json!({"\u{1b}[2J": 1}));
    assert!(found[0].starts_with(r"\u{1b}[2J: unknown field `\u{1b}[2J`"), "{found:?}");
}

#[test]
fn ids_and_routes_are_unique() {
    let pages = [page(&json!({})), page(&json!({"route": "/plugins/demo/%6dain/"}))];
    assert_eq!(
        all_errors(&pages, &[widget("main", "detail_panel"), widget("main", "search_filters")]),
        [
            "ui.pages[1].id: `main` is already taken",
            "ui.pages[1].route: `/plugins/demo/main` is already taken",
            "ui.widgets[1].id: `main` is already taken",
        ]
    );
}

#[test]
fn a_page_is_found_however_its_route_is_spelled() {
    let page = load(&json!({"route": "/plugins/demo/café"}));
    assert!(page.is_at("/plugins/demo/caf%C3%A9/"));
    assert!(!page.is_at("/plugins/demo/cafe"));
}

#[test]
fn widgets_go_to_one_of_four_targets() {
    let names = ["library_header", "library_sidebar", "search_filters", "detail_panel"];
    let widgets = names.map(|name| widget(name, name));
    let ui = Ui::parse("demo", &[], &widgets).unwrap();
    assert_eq!(ui.widgets.iter().map(|widget| widget.target).collect::<Vec<_>>(), Target::ALL);
    assert_eq!(Some(&ui.widgets[0].source), widgets[0].as_object());
    assert_eq!(
        all_errors(&[], &[widget("a", "detail_pane")]),
        ["ui.widgets[0].target: unknown target `detail_pane`; did you mean `detail_panel`?"]
    );
}

#[test]
fn a_widget_has_no_sources() {
    let content = json!({"type": "media_grid", "data": "hits"});
    let found = all_errors(
        &[],
        &[json!({"id": "a", "target": "detail_panel", "content": content, "data_sources": {}})],
    );
    assert_eq!(found[0], "ui.widgets[0].content.data: unknown data source `hits`; none is declared here");
    assert!(found[1].starts_with("ui.widgets[0].data_sources: unknown field"));
}

#[test]
fn a_named_action_must_exist_and_is_reported_once() {
    let button = |action| json!({"type": "button", "label": "Go", "action": action});
    let actions = json!({"save": {"path": "/a", "method": "PSOT"}, "unused": {}});
    assert_eq!(
        errors(&json!({"actions": actions, "layout": [button("save"), button("save"), button("svae")]})),
        [
            "actions.save.method: unknown method `PSOT`; did you mean `POST`?",
            "actions.unused.path: is required unless there is `navigate_to`",
            "layout[2].action: unknown action `svae`; did you mean `save`?",
        ]
    );
    assert_eq!(
        layout_errors(&json!({"type": "button", "label": "Go", "action": 1})),
        ["layout.action: must be an action or the name of one, not a number"]
    );
}

#[test]
fn a_named_action_sees_the_variables_around_each_use() {
    let button = json!({"type": "button", "label": "Go", "action": "open"});
    let page = load(&json!({
        "actions": {"open": {"path": "/a", "params": {"id": "hit.id"}}},
        "layout": [{"type": "loop", "data": "hits", "item": "hit", "template": button}, button],
    }));
    let ids: Vec<_> = page.actions.into_iter().map(|it| it.request.unwrap().params.remove(0).1).collect();
    assert_eq!(ids, [Expression::Path(path("hit", &["id"])), "hit.id".into()]);
}

#[test]
fn an_action_may_only_navigate() {
    let page =
        load(&json!({"layout": {"type": "button", "label": "Go", "action": {"navigate_to": "/library"}}}));
    assert_eq!((&page.actions[0].request, page.actions[0].navigate_to.as_deref()), (&None, Some("/library")));
}
