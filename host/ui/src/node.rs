//! Reads one value of a schema.
//!
//! A reader reports what is wrong and carries on with a placeholder, so that one pass finds every error. Placeholders
//! never escape, because any error discards the result.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::RangeInclusive;

use serde_json::Value;

use super::error::{Diagnostics, Place, SchemaError, unknown};
use super::fields::Fields;
use super::keywords::Keyword;
use super::limits;

/// A value and its place. One that is absent or null reads as nothing, without an error.
#[derive(Clone)]
pub(super) struct Node<'a> {
    value: Option<&'a Value>,
    place: Place<'a>,
    diagnostics: &'a Diagnostics,
}

impl<'a> Node<'a> {
    pub fn new(value: Option<&'a Value>, place: Place<'a>, diagnostics: &'a Diagnostics) -> Self {
        Self { value, place, diagnostics }
    }

    pub fn value(&self) -> Option<&'a Value> {
        self.value.filter(|value| !value.is_null())
    }

    pub fn is_given(&self) -> bool {
        self.value().is_some()
    }

    pub fn is_null(&self) -> bool {
        self.value.is_some_and(Value::is_null)
    }

    pub fn child(&self, key: &'a str) -> Self {
        Self::new(self.value.and_then(|value| value.get(key)), self.place.key(key), self.diagnostics)
    }

    pub fn error(&self, cause: impl Display) {
        self.diagnostics.errors.add(&self.place, cause);
    }

    pub fn warn(&self, cause: impl Display) {
        self.diagnostics.warnings.add(&self.place, cause);
    }

    /// Counts one more copy of `original`. Returns whether the plugin's pages can still afford that.
    pub fn may_copy(&self, original: &Self) -> bool {
        let copied = &self.diagnostics.copied;
        if copied.get() <= limits::COPIED_BYTES {
            copied.set(copied.get() + original.value().map_or(0, super::budget::weight));
            if copied.get() > limits::COPIED_BYTES {
                self.error(format_args!(
                    "the uses of named actions take more than {} MiB of memory",
                    limits::COPIED_BYTES >> 20
                ));
            }
        }
        copied.get() <= limits::COPIED_BYTES
    }

    pub fn take_warnings(&self) -> Vec<SchemaError> {
        self.diagnostics.warnings.take()
    }

    /// Reports that the value is of the wrong type.
    pub fn expected(&self, wanted: &str) {
        let found = match self.value() {
            None => "null",
            Some(Value::Bool(_)) => "a boolean",
            Some(Value::Number(_)) => "a number",
            Some(Value::String(_)) => "a string",
            Some(Value::Array(_)) => "a list",
            Some(_) => "a table",
        };
        self.error(format_args!("must be {wanted}, not {found}"));
    }

    /// Reports a name that an earlier sibling has.
    pub fn claim(&self, name: &str, taken: &mut BTreeSet<String>) {
        if !taken.insert(name.to_owned()) {
            self.error(format_args!("`{name:.100}` is already taken"));
        }
    }

    fn convert<T>(&self, wanted: &str, convert: impl FnOnce(&'a Value) -> Option<T>) -> Option<T> {
        let converted = convert(self.value()?);
        if converted.is_none() {
            self.expected(wanted);
        }
        converted
    }

    pub fn str(&self) -> Option<&'a str> {
        self.convert("a string", Value::as_str)
    }

    pub fn string(&self) -> Option<String> {
        self.str().map(str::to_owned)
    }

    pub fn flag(&self) -> bool {
        self.convert("true or false", Value::as_bool).unwrap_or_default()
    }

    pub fn number(&self, range: RangeInclusive<u32>) -> Option<f64> {
        let number = self.convert("a number", Value::as_f64)?;
        let (least, most) = range.into_inner();
        let fits = (f64::from(least)..=f64::from(most)).contains(&number);
        if !fits {
            self.error(format_args!("{} is not from {least} to {most}", self.value?));
        }
        fits.then_some(number)
    }

    pub fn whole(&self, range: RangeInclusive<u32>) -> Option<u32> {
        let number = self.number(range)?;
        if number.fract() > 0.0 {
            self.error(format_args!("{number} is not a whole number"));
        }
        Some(rounded(number))
    }

    pub fn pixels(&self) -> Option<u32> {
        self.number(0..=limits::PIXELS).map(rounded)
    }

    pub fn keyword<W: Keyword>(&self) -> Option<W> {
        let text = self.str()?;
        let word = W::find(text);
        if word.is_none() {
            self.error(unknown(W::WHAT, text, W::names()));
        }
        word
    }

    /// Reads a keyword that only changes the appearance, so that a wrong one gives a warning and the default.
    pub fn keyword_or<W: Keyword>(&self, default: W) -> W {
        let Some(text) = self.str() else { return default };
        W::find(text).unwrap_or_else(|| {
            self.warn(unknown(W::WHAT, text, W::names()));
            default
        })
    }

    /// Reads a list. A lone value counts as a list of one.
    pub fn list(&self) -> Vec<Self> {
        let item = |(at, value)| Self::new(Some(value), self.place.index(at), self.diagnostics);
        match self.value() {
            Some(Value::Array(list)) => self.bounded(list.iter().enumerate().map(item), limits::LIST),
            Some(_) => vec![self.clone()],
            None => Vec::new(),
        }
    }

    /// Reads a table whose keys the author chooses.
    pub fn entries(&self, limit: usize) -> Vec<(&'a str, Self)> {
        let Some(table) = self.convert("a table", Value::as_object) else { return Vec::new() };
        self.bounded(table.keys().map(|key| (key.as_str(), self.child(key))), limit)
    }

    fn bounded<T>(&self, items: impl ExactSizeIterator<Item = T>, limit: usize) -> Vec<T> {
        if items.len() > limit {
            self.error(format_args!("more than {limit} entries"));
        }
        items.take(limit).collect()
    }

    /// Reads a table whose keys are fixed, and reports the keys that `read` does not ask for.
    pub fn fields<T>(&self, read: impl FnOnce(&Fields<'a>) -> T) -> Option<T> {
        let Some(table) = self.value?.as_object() else {
            self.expected("a table");
            return None;
        };
        Some(Fields::read(self, table, read))
    }
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the range is checked first")]
fn rounded(number: f64) -> u32 {
    number.round() as u32
}
