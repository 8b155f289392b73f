//! How any JSON value reads as text, as a number, as a condition and as rows.

use std::borrow::Cow;

use serde_json::{Value, json};

use super::budget::{Budget, EvalError, OBJECT, weight};

/// The columns of the rows that an object's entries make.
pub const ENTRY_KEYS: [&str; 2] = ["key", "value"];
/// Below this bound, a double holds every whole number exactly.
const EXACT: f64 = 9_007_199_254_740_992.0;

/// Converts a value to text. Null is empty, a whole number has no fraction, and a collection is JSON.
pub fn text(value: &Value) -> Cow<'_, str> {
    match value {
        Value::Null => "".into(),
        Value::String(text) => text.into(),
        // Adding zero turns -0.0 into 0.0.
        Value::Number(number) if number.is_f64() => {
            (number.as_f64().unwrap_or_default() + 0.0).to_string().into()
        }
        other => other.to_string().into(),
    }
}

/// Converts a value to a finite number. Strings are parsed, and booleans are 0 and 1.
pub fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Number(number) => number.as_f64(),
        Value::Bool(flag) => Some(f64::from(*flag)),
        Value::String(text) => text.trim().parse().ok().filter(|number: &f64| number.is_finite()),
        _ => None,
    }
}

/// Converts a number to a value. A whole number becomes an integer, as the API's fields need, and one that is not
/// finite becomes null.
#[expect(clippy::cast_possible_truncation, reason = "the number is whole and in range")]
pub fn of_number(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < EXACT { (number as i64).into() } else { number.into() }
}

/// Returns whether a value is truthy: anything but null, false, zero and an empty string or collection.
pub fn is_true(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(flag) => *flag,
        Value::Number(number) => number.as_f64() != Some(0.0),
        Value::String(text) => !text.is_empty(),
        Value::Array(list) => !list.is_empty(),
        Value::Object(table) => !table.is_empty(),
    }
}

/// Compares like `==`, except that 1 equals 1.0.
pub fn are_equal(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Number(left), Value::Number(right)) => left.as_f64() == right.as_f64(),
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(a, b)| are_equal(a, b))
        }
        (Value::Object(left), Value::Object(right)) => {
            left.len() == right.len()
                && left.iter().zip(right).all(|(a, b)| a.0 == b.0 && are_equal(a.1, b.1))
        }
        _ => left == right,
    }
}

/// Returns the value that the keys and indexes in `steps` lead to, or null.
pub fn follow<'a, 's>(value: &'a Value, steps: impl IntoIterator<Item = &'s str>) -> &'a Value {
    let step = |value: &'a Value, step: &str| match value {
        Value::Array(list) => list.get(step.parse::<usize>().ok()?),
        other => other.get(step),
    };
    steps.into_iter().try_fold(value, step).unwrap_or(&Value::Null)
}

/// Returns a row's value for a column. A key that the row lacks is tried as a path. A row that is a scalar has only the
/// column `value`.
pub fn cell<'a>(row: &'a Value, key: &str) -> &'a Value {
    match row {
        Value::Object(_) | Value::Array(_) => row.get(key).unwrap_or_else(|| follow(row, key.split('.'))),
        single if key == ENTRY_KEYS[1] => single,
        _ => &Value::Null,
    }
}

/// Converts a value to rows: an array's entries, or an object's `items`. Any other object gives a row for each entry,
/// with [`ENTRY_KEYS`].
pub fn rows<'a>(value: &'a Value, budget: &Budget) -> Result<Cow<'a, [Value]>, EvalError> {
    Ok(match value.get("items").filter(|items| items.is_array()).unwrap_or(value) {
        Value::Null => Cow::Borrowed(&[]),
        Value::Array(list) => list.into(),
        Value::Object(table) => {
            budget.spend(weight(value) + table.len() * OBJECT)?;
            table.iter().map(|(key, value)| json!({ENTRY_KEYS[0]: key, ENTRY_KEYS[1]: value})).collect()
        }
        single => std::slice::from_ref(single).into(),
    })
}
