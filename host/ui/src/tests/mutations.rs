//! Whatever is done to a valid schema, the answer is a page or a list of errors.

use fastrand::Rng;
use serde_json::{Value, json};

use super::EVERY_ELEMENT;
use crate::{Ui, limits};

/// Picks a random value inside `value`, or `value` itself.
fn pick<'a>(value: &'a mut Value, rng: &mut Rng) -> &'a mut Value {
    let count = value.as_array().map(Vec::len).or(value.as_object().map(serde_json::Map::len)).unwrap_or(0);
    if count == 0 || rng.u8(..8) == 0 {
        return value;
    }
    let at = rng.usize(..count);
    match value {
        Value::Array(list) => pick(&mut list[at], rng),
        Value::Object(table) => pick(table.values_mut().nth(at).unwrap(), rng),
        other => other,
    }
}

fn mutate(page: &mut Value, rng: &mut Rng) {
    let odd = json!([null, true, 0, -1, 0.5, 1e308, u64::MAX, "", ".", "/%", "東\u{0}\n", [], {}, [[null]], {"op": 1}]);
    let replacement = if rng.bool() {
        pick(page, rng).clone()
    } else {
        rng.choice(odd.as_array().unwrap()).unwrap().clone()
    };
    let part = if rng.bool() && page.get("layout").is_some() { &mut page["layout"] } else { page };
    match (pick(part, rng), rng.u8(..3)) {
        (Value::Object(table), 0) => table.retain(|_, _| rng.u8(..4) > 0),
        (Value::Array(list), 0) => list.push(replacement),
        (Value::String(text), 0) => text.push(rng.char(..)),
        (value, _) => *value = replacement,
    }
}

#[test]
fn mutated_schemas_never_panic() {
    let valid: Value = serde_json::from_str(EVERY_ELEMENT).unwrap();
    let mut loaded = 0;
    let mut refused = 0;
    for seed in 0..1500 {
        let mut page = valid.clone();
        let mut rng = Rng::with_seed(seed);
        for _ in 0..rng.u8(1..4) {
            mutate(&mut page, &mut rng);
        }
        let widget = json!({"id": "a", "target": "detail_panel", "content": pick(&mut page, &mut rng)});
        let widgets = if rng.u8(..4) == 0 { vec![widget] } else { Vec::new() };
        match Ui::parse("demo", &[page], &widgets) {
            Ok(ui) => {
                assert_eq!((ui.pages.len(), ui.widgets.len()), (1, widgets.len()), "seed {seed}");
                loaded += 1;
            }
            Err(errors) => {
                assert!((1..=limits::ERRORS).contains(&errors.len()), "seed {seed}");
                let is_clean = |text: String| text.starts_with("ui.") && !text.contains(char::is_control);
                assert!(errors.iter().map(ToString::to_string).all(is_clean), "seed {seed}");
                refused += 1;
            }
        }
    }
    assert!(loaded > 20 && refused > 20, "{loaded} loaded and {refused} were refused");
}
