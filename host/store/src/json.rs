//! Parses stored JSON, and inspects JSON text without building a tree.

#![expect(clippy::disallowed_methods, reason = "these build no tree of anybody else's JSON")]

use std::fmt;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Number;
pub use serde_json::value::RawValue;

/// One key of an object with its value, both as JSON.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    /// The key, with its quotes and escapes.
    pub key: &'a RawValue,
    /// The value, as JSON text.
    pub value: &'a RawValue,
}

/// A string or a number, anywhere in a value.
pub enum Scalar<'a> {
    /// A string, with its escapes decoded.
    Text(&'a str),
    /// A number.
    Number(Number),
}

impl Member<'_> {
    /// Returns the key as plain text.
    pub fn name(&self) -> String {
        parse_stored(self.key.get()).unwrap_or_default()
    }

    /// Returns the key without its quotes but with its escapes. Compact JSON is sorted by this text.
    pub fn escaped_name(&self) -> &str {
        let quoted = self.key.get();
        &quoted[1..quoted.len() - 1]
    }

    /// Returns whether the value is `null`.
    pub fn is_null(&self) -> bool {
        self.value.get() == "null"
    }
}

/// Parses JSON that the host itself wrote, without a size limit. `T` must keep any untrusted JSON within it as text, or
/// in an `Object`.
pub fn parse_stored<'a, T: Deserialize<'a>>(json: &'a str) -> serde_json::Result<T> {
    serde_json::from_str(json)
}

/// Returns the members of an object, in order. The list takes up to six times the size of the text.
pub fn members(object: &str) -> serde_json::Result<Vec<Member<'_>>> {
    serde_json::Deserializer::from_str(object).deserialize_map(Members)
}

/// Calls `visit` with each string and number in valid JSON, in order. Keys are left out.
pub fn scalars(json: &str, mut visit: impl FnMut(Scalar<'_>)) {
    let _ = serde_json::Deserializer::from_str(json).deserialize_any(Scalars(&mut visit));
}

struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Vec<Member<'de>>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut members = Vec::new();
        while let Some((key, value)) = map.next_entry()? {
            members.push(Member { key, value });
        }
        Ok(members)
    }
}

struct Scalars<'a>(&'a mut dyn FnMut(Scalar<'_>));

impl<'de> DeserializeSeed<'de> for Scalars<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Scalars<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any JSON value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E: Error>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<(), E> {
        self.0(Scalar::Number(number.into()));
        Ok(())
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<(), E> {
        self.0(Scalar::Number(number.into()));
        Ok(())
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<(), E> {
        self.0(Scalar::Number(Number::from_f64(number).ok_or_else(|| E::custom("it is not finite"))?));
        Ok(())
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        self.0(Scalar::Text(text));
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(Scalars(self.0))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while map.next_key::<IgnoredAny>()?.is_some() {
            map.next_value_seed(Scalars(self.0))?;
        }
        Ok(())
    }
}
