//! The results of expressions.

use serde_json::{Value, json};

use super::load;
use crate::{Bindings, Budget, Element, EvalError, Function, Operator, SourceResolver};

/// Evaluates an expression on a page whose only source is `it`.
pub(super) fn outcome(expression: &Value, it: &Value, budget: &Budget) -> Result<Value, EvalError> {
    let page = load(&json!({
        "data_sources": {"it": {"type": "static", "value": it}}, "layout": {"type": "text", "content": expression},
    }));
    let mut resolver = SourceResolver::new(crate::tests::budget(crate::limits::COST));
    resolver.advance(&page.data_sources);
    let Element::Text { content, .. } = &page.layout[0] else { panic!("it is not a text") };
    Bindings::new(&resolver.settled, budget).evaluate(content).map(std::borrow::Cow::into_owned)
}

fn value(expression: &Value) -> Value {
    let it = json!({"list": [1, "b", null, 2.0], "table": {"x": 1, "y": [2]}, "word": "Ünï 東京"});
    outcome(expression, &it, &crate::tests::budget(crate::limits::COST)).unwrap()
}

#[test]
fn paths_follow_keys_and_indexes_or_lead_to_null() {
    assert_eq!(value(&json!(["it.table.y.0", "it.list.1", "other.x"])), json!([2, "b", "other.x"]));
    for nowhere in ["it.list.4", "it.list.-1", "it.list.x", "it.word.0", "it.", "it.none.more"] {
        assert_eq!(value(&json!(nowhere)), Value::Null, "{nowhere}");
    }
}

#[test]
fn each_operator_does_as_the_manual_says() {
    let cases = json!([
        [1, "eq", 1.0, true],
        ["1", "eq", 1, false],
        [[1.0], "eq", [1], true],
        [null, "ne", "", true],
        [10, "gt", 9, true],
        ["10", "gt", "9", true],
        ["b", "gt", "a", true],
        ["b", "gt", 1, false],
        [2, "gte", 2, true],
        [null, "gte", 0, false],
        [-1, "lt", 0, true],
        [3, "lte", 2, false],
        ["a", "and", [1], true],
        [1, "and", [], false],
        [0, "or", "", false],
        [null, "or", 0.5, true],
        [2.0, "concat", " x", "2 x"],
        [null, "concat", true, "true"],
        [-0.0, "concat", 0.25, "00.25"],
        [1.5, "add", "1.5", 3],
        [null, "add", true, 1],
        [1, "sub", 3, -2],
        [1.5, "mul", 3, 4.5],
        [1e308, "mul", 10, null],
        [7, "div", 2, 3.5],
        [7, "div", 0, 0],
        [0, "div", 0, 0],
    ]);
    let cases = cases.as_array().unwrap();
    for case in cases {
        assert_eq!(value(&json!({"left": case[0], "op": case[1], "right": case[2]})), case[3], "{case}");
    }
    assert!(Operator::ALL.iter().all(|operator| cases.iter().any(|case| case[1] == operator.name())));
}

#[test]
fn each_function_does_as_the_manual_says() {
    let cases = json!([
        ["len", ["it.list"], 4],
        ["len", ["it.word"], 6],
        ["len", ["it.table"], 2],
        ["len", [null], 0],
        ["upper", ["straße"], "STRASSE"],
        ["lower", ["it.word"], "ünï 東京"],
        ["trim", [" a b\n"], "a b"],
        ["format", ["{} of {}", 1.0, "{}", "more"], "1 of {}"],
        ["format", ["{}{}!", "a"], "a{}!"],
        ["join", ["it.list", "-"], "1-b--2"],
        ["join", [[], "-"], ""],
        ["join", [null, "-"], ""],
        ["contains", ["it.word", "東"], true],
        ["contains", ["it.list", 2], true],
        ["contains", ["it.list", "1"], false],
        ["contains", ["it.table", "y"], true],
        ["contains", [null, ""], false],
        ["keys", ["it.table"], ["x", "y"]],
        ["keys", [3], []],
        ["values", ["it.table"], [1, [2]]],
        ["slice", ["it.word", -2], "東京"],
        ["slice", ["it.word", 1, -3], "nï"],
        ["slice", ["it.list", 0, 2], [1, "b"]],
        ["slice", ["it.list", 3, 1], []],
        ["slice", ["ab", -1e300, 1e300], "ab"],
        ["slice", [5, 0], null],
        ["reverse", ["it.word"], "京東 ïnÜ"],
        ["reverse", [[1, 2]], [2, 1]],
        ["abs", [-2.5], 2.5],
        ["round", [2.5], 3],
        ["round", ["x"], null],
        ["floor", [-1.5], -2],
        ["ceil", [-0.5], 0],
        ["not", [[]], true],
        ["not", ["0"], false],
        ["if", [0, "a", "b"], "b"],
        ["if", ["it", "a", "b"], "a"],
        ["coalesce", ["it.none", null, 0, 1], 0],
        ["coalesce", [null], null],
        ["to_string", [4.0], "4"],
        ["to_string", ["it.table"], r#"{"x":1,"y":[2]}"#],
        ["to_number", [" 1e3 "], 1000],
        ["to_number", [true], 1],
        ["to_number", ["inf"], null],
    ]);
    let cases = cases.as_array().unwrap();
    for case in cases {
        assert_eq!(value(&json!({"function": case[0], "args": case[1]})), case[2], "{case}");
    }
    assert!(Function::ALL.iter().all(|function| cases.iter().any(|case| case[0] == function.name())));
}

#[test]
fn size_and_cost_are_bounded_and_a_branch_not_taken_is_free() {
    let it = json!({"long": "x".repeat(1 << 20), "many": vec![0; 10_000]});
    let huge = json!({"function": "join", "args": ["it.many", "it.long"]});
    assert!(matches!(
        outcome(&huge, &it, &crate::tests::budget(crate::limits::COST)),
        Err(EvalError::Refused(_))
    ));
    let skipped = json!({"function": "if", "args": [true, {"function": "len", "args": ["it.many"]}, huge]});
    assert_eq!(outcome(&skipped, &it, &crate::tests::budget(1000)), Ok(json!(10_000)));
    let laborious = json!(vec![json!({"left": "it.long", "op": "eq", "right": "it.long"}); 100]);
    assert_eq!(
        outcome(&laborious, &it, &crate::tests::budget(crate::limits::COST)),
        Err(EvalError::Exhausted)
    );
}
