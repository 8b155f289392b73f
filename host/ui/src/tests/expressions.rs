//! Literals, paths, operations and calls.

use serde_json::{Value, json};

use super::{element, layout_errors, path};
use crate::{Element, Expression, Function, Operator};

fn read(content: &Value) -> Expression {
    let Element::Text { content, .. } = element(&json!({"type": "text", "content": content})) else {
        panic!("not a text")
    };
    content
}

fn errors(content: &Value) -> Vec<String> {
    layout_errors(&json!({"type": "text", "content": content}))
}

#[test]
fn a_string_is_a_path_only_if_it_starts_with_a_name_in_scope() {
    assert_eq!(read(&json!("hits.items.0")), Expression::Path(path("hits", &["items", "0"])));
    assert_eq!(read(&json!("hitsville.jpg")), "hitsville.jpg".into());
    assert_eq!(read(&json!({"literal": "hits"})), "hits".into());
    for scalar in [json!(null), json!(true), json!(1.5)] {
        assert_eq!(read(&scalar), Expression::Literal(scalar));
    }
}

#[test]
fn there_are_thirteen_operators() {
    let names = "eq ne gt gte lt lte and or concat add sub mul div".split(' ');
    assert_eq!(Operator::ALL.len(), 13);
    for (name, operator) in names.zip(Operator::ALL) {
        let wanted = Expression::Operation(Box::new("a".into()), *operator, Box::default());
        assert_eq!(read(&json!({"left": "a", "op": name, "right": null})), wanted);
    }
}

#[test]
fn each_of_twenty_functions_takes_its_number_of_arguments() {
    let groups = [
        ("len upper lower trim keys values reverse abs round floor ceil not to_string to_number", 1..=1),
        ("join contains", 2..=2),
        ("slice", 2..=3),
        ("if", 3..=3),
        ("format coalesce", 1..=9),
    ];
    assert_eq!(Function::ALL.len(), 20);
    for (names, arity) in groups {
        for (name, count) in names.split(' ').flat_map(|name| (0..=9).map(move |count| (name, count))) {
            let found = errors(&json!({"function": name, "args": vec![1; count]}));
            assert_eq!(found.is_empty(), arity.contains(&count), "{name} with {count}");
        }
    }
}

#[test]
fn each_mistake_names_its_field_and_cause() {
    let cases = json!({
        ".function: unknown function `uper`; did you mean `upper`?": {"function": "uper", "args": [1]},
        ".args: `slice` takes 2 to 3 arguments, not 1": {"function": "slice", "args": [1]},
        ".op: unknown operator `divide`; did you mean `div`?": {"left": 1, "op": "divide", "right": 2},
        ".args[0].right: is required": {"function": "not", "args": [{"left": 1, "op": "eq"}]},
        ".op: is required": {"left": 1, "right": 2},
        ": an expression needs `function` and `args`, or `left`, `op` and `right`, or `literal`": {"a": 1},
    });
    for (error, content) in cases.as_object().unwrap() {
        assert_eq!(errors(content), [format!("layout.content{error}")]);
    }
}
