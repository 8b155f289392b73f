//! Laws that hold for any expression over any data. A seed reproduces a case.

use fastrand::Rng;
use serde_json::{Value, json};

use super::evaluation::outcome;
use crate::{EvalError, Function, Operator, value};

fn data(rng: &mut Rng, depth: u8) -> Value {
    let odd = json!([
        null,
        true,
        false,
        0,
        -0.0,
        -1,
        0.5,
        1e308,
        -1e308,
        5e-324,
        u64::MAX,
        i64::MIN,
        "",
        "{}",
        "NaN",
        " 7 "
    ]);
    match rng.u8(..if depth == 0 { 4 } else { 6 }) {
        0 | 1 => rng.choice(odd.as_array().unwrap()).unwrap().clone(),
        2 => rng.i8(-9..9).into(),
        3 => (0..rng.u8(..6)).map(|_| rng.char(..)).collect::<String>().into(),
        4 => (0..rng.u8(..4)).map(|_| data(rng, depth - 1)).collect(),
        _ => (0..rng.u8(..4)).map(|key| (key.to_string(), data(rng, depth - 1))).collect(),
    }
}

fn expression(rng: &mut Rng, depth: u8) -> Value {
    match rng.u8(..if depth == 0 { 2 } else { 8 }) {
        0 => json!({"literal": data(rng, 2)}),
        1 => (0..rng.u8(..3)).fold("it".to_owned(), |path, _| format!("{path}.{}", rng.u8(..3))).into(),
        2 => (0..rng.u8(..3)).map(|_| expression(rng, depth - 1)).collect(),
        3 | 4 => {
            let operator = rng.choice(Operator::ALL).unwrap().name();
            json!({"left": expression(rng, depth - 1), "op": operator, "right": expression(rng, depth - 1)})
        }
        _ => {
            let function = rng.choice(Function::ALL).unwrap();
            let count = rng.usize(*function.arity().start()..=4.min(*function.arity().end()));
            let args: Value = (0..count).map(|_| expression(rng, depth - 1)).collect();
            json!({"function": function.name(), "args": args})
        }
    }
}

#[test]
fn every_expression_has_a_value_which_a_small_budget_can_deny_but_not_change() {
    let mut denied = 0;
    for seed in 0..5000 {
        let rng = &mut Rng::with_seed(seed);
        let expression = expression(rng, 4);
        let it = data(rng, 3);
        let whole = outcome(&expression, &it, &crate::tests::budget(crate::limits::COST));
        assert!(whole.is_ok(), "seed {seed}: {whole:?}");
        match outcome(&expression, &it, &crate::tests::budget(rng.usize(..2000))) {
            Err(EvalError::Exhausted) => denied += 1,
            afforded => assert_eq!(afforded, whole, "seed {seed}"),
        }
    }
    assert!((500..4500).contains(&denied), "{denied} were denied");
}

#[test]
fn functions_and_operators_agree_with_one_another() {
    let call = |name: &str, args: Value| json!({"function": name, "args": args});
    let join = |left: Value, op: &str, right: Value| json!({"left": left, "op": op, "right": right});
    for seed in 0..500 {
        let rng = &mut Rng::with_seed(seed);
        let it = json!([data(rng, 2), data(rng, 2)]);
        let cut = rng.i8(-9..9);
        let of = |expression: Value| {
            outcome(&expression, &it, &crate::tests::budget(crate::limits::COST)).unwrap()
        };
        let a = json!("it.0");
        let b = json!("it.1");
        let text = call("to_string", json!(["it.0"]));
        let halves = join(call("slice", json!([text, 0, cut])), "concat", call("slice", json!([text, cut])));
        let laws = [
            (halves, text.clone()),
            (call("reverse", json!([call("reverse", json!([text]))])), text.clone()),
            (call("format", json!(["{}{}", a, b])), call("join", json!(["it", ""]))),
            (join(a.clone(), "lt", b.clone()), join(b.clone(), "gt", a.clone())),
            (join(a.clone(), "ne", b.clone()), call("not", json!([join(b.clone(), "eq", a.clone())]))),
            (join(a.clone(), "add", b.clone()), join(b.clone(), "add", a.clone())),
            (join(a.clone(), "div", json!(0)), json!(0)),
            (call("contains", json!(["it", b])), json!(true)),
        ];
        for (left, right) in laws {
            assert_eq!(of(left.clone()), of(right), "seed {seed}: {left}");
        }
        if it[0].is_number() {
            assert!(value::are_equal(&of(call("to_number", json!([text]))), &it[0]), "seed {seed}");
        }
    }
}
