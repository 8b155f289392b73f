//! The functions that read all of their arguments.

use std::borrow::Cow;
use std::ops::Range;

use serde_json::Value;

use super::Function;
use crate::budget::{Budget, EvalError, STEP, weight};
use crate::value::{are_equal, number, of_number, text};

/// Applies a function to arguments that the caller has already paid for.
pub(super) fn apply(
    function: Function,
    args: &[Cow<'_, Value>],
    budget: &Budget,
) -> Result<Value, EvalError> {
    let arg = |index: usize| args.get(index).map_or(&Value::Null, |arg| &**arg);
    let rounded = |apply: fn(f64) -> f64| number(arg(0)).map(apply).map_or(Value::Null, of_number);
    let result = match (function, arg(0)) {
        (Function::Format, template) => return format(&text(template), args.iter().skip(1), budget),
        (Function::Join, Value::Array(list)) => {
            let separator = text(arg(1));
            let pieces = list.iter().flat_map(|part| [Cow::Borrowed(&*separator), text(part)]);
            return chain(pieces.skip(1), budget);
        }
        (Function::Join | Function::ToString, value) => text(value).into(),
        (Function::Upper, value) => text(value).to_uppercase().into(),
        (Function::Lower, value) => text(value).to_lowercase().into(),
        (Function::Trim, value) => text(value).trim().into(),
        (Function::Contains, Value::Array(list)) => list.iter().any(|it| are_equal(it, arg(1))).into(),
        (Function::Contains, Value::Object(table)) => table.contains_key(&*text(arg(1))).into(),
        (Function::Contains, value) => (!value.is_null() && text(value).contains(&*text(arg(1)))).into(),
        (Function::Keys, Value::Object(table)) => table.keys().cloned().collect(),
        (Function::Keys, Value::Array(list)) => (0..list.len()).collect(),
        (Function::Values, Value::Object(table)) => table.values().cloned().collect(),
        (Function::Values, Value::Array(list)) => list.clone().into(),
        (Function::Keys | Function::Values, _) => Value::Array(Vec::new()),
        (Function::Slice, Value::Array(list)) => list[span(list.len(), arg(1), arg(2))].into(),
        (Function::Slice, Value::String(whole)) => {
            let span = span(whole.chars().count(), arg(1), arg(2));
            whole.chars().skip(span.start).take(span.len()).collect::<String>().into()
        }
        (Function::Reverse, Value::Array(list)) => list.iter().rev().cloned().collect(),
        (Function::Reverse, Value::String(whole)) => whole.chars().rev().collect::<String>().into(),
        (Function::Abs, _) => rounded(f64::abs),
        (Function::Round, _) => rounded(f64::round),
        (Function::Floor, _) => rounded(f64::floor),
        (Function::Ceil, _) => rounded(f64::ceil),
        (Function::ToNumber, _) => rounded(|number| number),
        // The evaluator handles the last four itself, since they do not read all of their arguments.
        (
            Function::Slice
            | Function::Reverse
            | Function::Len
            | Function::Not
            | Function::If
            | Function::Coalesce,
            _,
        ) => Value::Null,
    };
    budget.grow(&mut 0, weight(&result))?;
    Ok(result)
}

pub(super) fn len(value: &Value, budget: &Budget) -> Result<usize, EvalError> {
    Ok(match value {
        Value::Array(list) => list.len(),
        Value::Object(table) => table.len(),
        Value::String(text) => budget.spend(text.len()).map(|()| text.chars().count())?,
        _ => 0,
    })
}

/// Joins pieces of text, and stops as soon as the whole is too long.
pub(super) fn chain(
    pieces: impl IntoIterator<Item = impl AsRef<str>>,
    budget: &Budget,
) -> Result<Value, EvalError> {
    let mut whole = String::new();
    let mut size = STEP;
    for piece in pieces {
        budget.grow(&mut size, piece.as_ref().len())?;
        whole.push_str(piece.as_ref());
    }
    Ok(whole.into())
}

/// Fills each `{}` with the next value. A `{}` without a value stays, so that the author sees it.
fn format<'a>(
    template: &'a str,
    values: impl Iterator<Item = &'a Cow<'a, Value>>,
    budget: &Budget,
) -> Result<Value, EvalError> {
    let fillings = values.map(|value| text(value)).chain(std::iter::repeat("{}".into()));
    let before_each = std::iter::once("".into()).chain(fillings);
    chain(before_each.zip(template.split("{}")).flat_map(|(filling, piece)| [filling, piece.into()]), budget)
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the cast saturates, as wanted")]
fn span(length: usize, start: &Value, end: &Value) -> Range<usize> {
    let place = |index: f64| match index.abs() as usize {
        distance if index <= -1.0 => length.saturating_sub(distance),
        distance => distance.min(length),
    };
    let start = number(start).map_or(0, place);
    start..number(end).map_or(length, place).max(start)
}
