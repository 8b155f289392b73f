//! Data sources and their order.

use std::time::Duration;

use serde_json::{Value, json};

use super::{errors, load, path};
use crate::{Expression, Origin};

fn endpoint(query: &str) -> Value {
    json!({"type": "endpoint", "path": "/api/v1/search", "params": {"q": query}})
}

fn transform(source: &str) -> Value {
    json!({"type": "transform", "source": source, "expression": source})
}

fn origin(source: &Value) -> Origin {
    load(&json!({"data_sources": {"jazz": source}})).data_sources.remove(0).origin
}

#[test]
fn sources_follow_what_they_read_and_transforms_come_last() {
    let sources = json!({
        "a": transform("b"), "b": transform("d.items"), "c": endpoint("d.query"), "d": endpoint("a"),
        "e": {"type": "static", "value": null},
    });
    let page = load(&json!({"data_sources": sources}));
    assert_eq!(page.data_sources.iter().map(|it| it.name.as_str()).collect::<String>(), "dceba");
}

#[test]
fn a_cycle_is_refused() {
    assert_eq!(
        errors(&json!({"data_sources": {"a": transform("b"), "b": transform("a")}})),
        [
            "data_sources.a: reads `b`, which leads to a cycle of sources",
            "data_sources.b: reads `a`, which leads to a cycle of sources",
        ]
    );
}

#[test]
fn a_source_is_not_in_its_own_scope() {
    let Origin::Endpoint { request, .. } = origin(&endpoint("jazz")) else { panic!("not an endpoint") };
    assert_eq!(request.params, [("q".into(), "jazz".into())]);
}

#[test]
fn parameters_nest() {
    let action = json!({"path": "/a", "params": {"filter": {"ids": ["hits.0"]}}});
    let mut page = load(&json!({"layout": {"type": "button", "label": "Go", "action": action}}));
    let (_, filter) = page.actions.remove(0).request.unwrap().params.remove(0);
    assert!(matches!(filter, Expression::Table(_)));
    assert_eq!(filter.paths(), [&path("hits", &["0"])]);
}

#[test]
fn polling_is_off_at_zero_and_never_faster_than_a_second() {
    for (given, wanted) in
        [(json!(null), None), (json!(0), None), (json!(0.01), Some(1)), (json!(30), Some(30))]
    {
        let source = json!({"type": "endpoint", "path": "/a", "poll_interval": given});
        let Origin::Endpoint { poll_interval, .. } = origin(&source) else { panic!("not an endpoint") };
        assert_eq!(poll_interval, wanted.map(Duration::from_secs));
    }
}

#[test]
fn a_errory_source_is_reported_but_not_its_uses() {
    let cases = json!({
        "type: unknown type of source `statik`; did you mean `static`?": {"type": "statik", "value": 1},
        "value: is required": {"type": "static"},
        "path: is required": {"type": "endpoint"},
        "poll_interval: -1 is not from 0 to 31536000": {"type": "endpoint", "path": "/a", "poll_interval": -1},
        "source: unknown data source `hit`; did you mean `hits`?": transform("hit"),
    });
    for (error, source) in cases.as_object().unwrap() {
        let sources = json!({"a": source, "hits": endpoint("x")});
        let found = errors(&json!({"data_sources": sources, "layout": {"type": "list", "data": "a"}}));
        assert_eq!(found, [format!("data_sources.a.{error}")]);
    }
}
