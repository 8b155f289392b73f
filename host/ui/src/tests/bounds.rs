//! Each limit admits its figure and refuses one more.

use serde_json::{Map, Value, json};

use super::{all_errors, errors, layout_errors, page};
use crate::limits;

#[track_caller]
fn holds(limit: usize, cause: &str, errors: impl Fn(usize) -> Vec<String>) {
    assert_eq!(errors(limit), [""; 0]);
    let found = errors(limit + 1);
    assert!(found.len() == 1 && found[0].ends_with(cause), "{found:?}");
}

fn nest(depth: usize, core: Value, wrap: impl Fn(Value) -> Value) -> Value {
    (1..depth).fold(core, |inner, _| wrap(inner))
}

#[test]
fn depth_is_bounded() {
    holds(limits::ELEMENT_DEPTH, "elements nest more than 32 deep", |depth| {
        layout_errors(&nest(depth, json!({"type": "card"}), |it| json!({"type": "card", "content": [it]})))
    });
    holds(limits::EXPRESSION_DEPTH, "expressions nest more than 64 deep", |depth| {
        layout_errors(&nest(depth, json!("a"), |it| json!({"function": "not", "args": it})))
    });
    holds(limits::JSON_DEPTH, "lists and tables nest more than 128 deep", |depth| {
        // The page, its sources and the source are three of the levels.
        let value = nest(depth - 2, json!(1), |it| json!([it]));
        errors(&json!({"data_sources": {"a": {"type": "static", "value": value}}}))
    });
}

#[test]
fn counts_are_bounded() {
    holds(limits::ENTRIES, "more than 100 pages", |count| {
        let page = |at| page(&json!({"id": format!("p{at}"), "route": format!("/plugins/demo/{at}")}));
        all_errors(&(0..count).map(page).collect::<Vec<_>>(), &[])
    });
    holds(limits::SOURCES, "more than 100 entries", |count| {
        let sources = (0..count).map(|at| (format!("s{at}"), json!({"type": "static", "value": 1})));
        errors(&json!({"data_sources": sources.collect::<Map<_, _>>()}))
    });
    holds(limits::ELEMENTS, "more than 10000 elements", |count| {
        layout_errors(&json!({"type": "container", "children": vec!["a"; count - 1]}))
    });
    holds(limits::NAME, "a name has at most 128 characters", |length| {
        layout_errors(&json!({"type": "form", "fields": "a".repeat(length)}))
    });
    holds(limits::ROUTE_BYTES, "is longer than 512 bytes", |length| {
        errors(&json!({"route": format!("{:a<length$}", "/plugins/demo/")}))
    });
    holds(limits::LIST, "more than 10000 entries", |count| {
        layout_errors(&json!({"function": "coalesce", "args": vec![1; count]}))
    });
}

#[test]
fn size_is_bounded_and_counts_each_use_of_a_named_action() {
    assert_eq!(errors(&json!({"title": "a".repeat(limits::BYTES)})), ["ui.pages[0]: is larger than 4 MiB"]);
    holds(2, "the uses of named actions make the page larger than 4 MiB", |uses| {
        let actions = json!({"a": {"path": "/a", "success_message": "a".repeat(limits::BYTES / 4)}});
        let button = json!({"type": "button", "label": "Go", "action": "a"});
        errors(&json!({"actions": actions, "layout": vec![button; uses]}))
    });
}

#[test]
fn at_most_a_hundred_errors_are_reported() {
    assert_eq!(layout_errors(&json!(vec![1; 500])).len(), limits::ERRORS);
}
