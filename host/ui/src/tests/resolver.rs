//! Sources in their order, their failures, and where their data comes from.

use serde_json::{Map, Value, json};

use super::load;
use crate::{EvalError, SourceResolver};

fn transform(source: &str, expression: &Value) -> Value {
    json!({"type": "transform", "source": source, "expression": expression})
}

#[test]
fn an_endpoint_waits_only_for_what_it_reads_and_a_failure_spreads_only_to_its_readers() {
    let page = load(&json!({"data_sources": {
        "a": {"type": "endpoint", "path": "/a"},
        "b": {"type": "endpoint", "path": "/b"},
        "c": {"type": "endpoint", "path": "/c", "params": {"n": "a.n"}},
        "d": transform("b", &json!(1)),
        "e": transform("c", &json!("c")),
        "f": {"type": "static", "value": 1},
    }}));
    let sources = &page.data_sources;
    let mut resolver = SourceResolver::new(crate::tests::budget(crate::limits::COST));
    let due = resolver.advance(sources);
    assert_eq!(due.iter().map(|(index, _)| &*sources[*index].name).collect::<Vec<_>>(), ["a", "b"]);
    resolver.receive(&sources[due[0].0], Ok(br#"{"n": 7}"#), true);
    let (index, params) = resolver.advance(sources).remove(0);
    assert_eq!((json!(params.values), params.is_library), (json!({"n": 7}), true));
    resolver.receive(&sources[index], Ok(b"8"), false);
    resolver.receive(&sources[due[1].0], Ok(b"<html>"), false);
    assert!(resolver.advance(sources).is_empty());

    let settled = &resolver.settled;
    assert!(matches!(&settled["d"].value, Err(EvalError::Source { name, .. }) if name == "b"));
    assert_eq!(settled["e"].value, Ok(json!(8)));
    assert_eq!(
        settled.values().map(|it| it.is_library).collect::<Vec<_>>(),
        [true, false, true, false, true, false]
    );
}

#[test]
fn transforms_cannot_double_or_wrap_a_value_without_end() {
    let doubled: fn(&str) -> Value = |name| json!({"left": name, "op": "concat", "right": name});
    let wrapped: fn(&str) -> Value = |name| json!([[[name]]]);
    for (grow, cause) in [(doubled, "larger than 8 MiB"), (wrapped, "nests more than 128")] {
        let mut sources = Map::from_iter([("s0".into(), json!({"type": "static", "value": "ha"}))]);
        for step in 1..100 {
            let before = format!("s{}", step - 1);
            sources.insert(format!("s{step}"), transform(&before, &grow(&before)));
        }
        let mut resolver = SourceResolver::new(crate::tests::budget(crate::limits::COST));
        resolver.advance(&load(&json!({"data_sources": sources})).data_sources);
        let failure = resolver.settled["s99"].value.clone().unwrap_err().to_string();
        assert!(failure.contains(cause), "{failure}");
    }
}
