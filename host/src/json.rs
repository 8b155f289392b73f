//! The only ways in which the host reads JSON. `host/clippy.toml` bans the others.
//!
//! A tree takes up to 100 times the size of its text. So what the host only stores or passes on stays text, as a
//! [`RawValue`] or an [`Object`], and [`parse`] counts whatever else it builds.

#![expect(clippy::disallowed_methods, reason = "these are the checked ways")]

mod counting;

pub use mediacell_proto::json::{CompactError, Compacted, Object, compact, pack};
pub use mediacell_store::json::{Member, members, parse_stored};
use mediacell_supervisor::limits::MIB;
use prost::Message;
use serde::Deserialize;
pub use serde_json::value::RawValue;
use serde_json::{Map, Value};

use self::counting::{Counting, Tally};
use crate::error::{Code, Error};
use crate::meter::{self, Exhausted};

/// The memory limit of one tree, not counting the text of its strings. That is about 20,000 objects.
const TREE_BYTES: usize = 16 * MIB;
/// Escaping turns one byte into at most six.
const ESCAPE_GROWTH: usize = 6;

/// Why JSON was not read.
#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    /// The text is not JSON, or not of the wanted shape.
    #[error("{:.300}", .0.to_string())]
    Invalid(#[from] serde_json::Error),
    /// The values would pass this memory limit, in bytes.
    #[error("it has so many values that they would pass the limit of {} MiB of memory", .0 >> 20)]
    TooLarge(usize),
    /// The sender has used up its memory allowance for now.
    #[error(transparent)]
    Exhausted(#[from] Exhausted),
}

impl ParseError {
    /// Converts this into the error for a client. `what` names the input in the message.
    pub fn of(self, what: &str) -> Error {
        match self {
            Self::Exhausted(exhausted) => exhausted.into(),
            Self::TooLarge(_) => Code::TooLarge.because(format!("{what}: {self}")),
            Self::Invalid(_) => Error::invalid(format!("{what}: {self}")),
        }
    }
}

/// Parses untrusted JSON. Each value is counted and charged before it is built, and unknown fields are skipped.
pub fn parse<'a, T: Deserialize<'a>>(json: &'a [u8]) -> Result<T, ParseError> {
    parse_within(json, TREE_BYTES)
}

/// Parses as [`parse`] does, with a memory limit of `limit` bytes.
pub fn parse_within<'a, T: Deserialize<'a>>(json: &'a [u8], limit: usize) -> Result<T, ParseError> {
    meter::charge(json.len())?;
    let tally = Tally::new(limit);
    let mut parser = serde_json::Deserializer::from_slice(json);
    let parsed = T::deserialize(Counting::new(&mut parser, &tally)).and_then(|it| parser.end().map(|()| it));
    parsed.map_err(|error| tally.into_refusal().unwrap_or(error.into()))
}

/// Returns a protobuf `Struct` as JSON text.
pub fn text_of(object: Option<&Object>) -> Result<String, ParseError> {
    let Some(object) = object else { return Ok("{}".into()) };
    meter::charge(object.encoded_len() * ESCAPE_GROWTH)?;
    Ok(serde_json::to_string(object)?)
}

/// Returns a protobuf `Struct` as a tree of JSON values.
pub fn unpack(object: Option<&Object>) -> Result<Map<String, Value>, ParseError> {
    parse(text_of(object)?.as_bytes())
}

#[cfg(test)]
mod tests {
    use serde::de::IgnoredAny;

    use super::*;

    fn repeated(piece: &str, bytes: usize) -> String {
        format!("[{}]", vec![piece; bytes / (piece.len() + 1)].join(","))
    }

    #[test]
    fn no_shape_of_small_values_builds_a_large_tree() {
        for piece in [r#"{"":0}"#, "[0]", "0", r#""a""#, r#"{"":{"":[[]]}}"#] {
            let refusal = parse::<Value>(repeated(piece, MIB).as_bytes()).unwrap_err();
            assert!(matches!(refusal, ParseError::TooLarge(_)), "{piece}: {refusal}");
            assert!(parse::<Value>(repeated(piece, 64 * 1024).as_bytes()).is_ok(), "{piece}");
        }
    }

    #[test]
    fn what_is_skipped_or_kept_as_text_is_not_counted() {
        #[derive(Deserialize)]
        struct Reply<'a> {
            status: u16,
            #[serde(borrow)]
            body: &'a RawValue,
        }
        let wide = repeated(r#"{"":0}"#, MIB);
        let json = format!(r#"{{"unknown": {wide}, "body": {wide}, "status": 201}}"#);
        let Reply { status, body } = parse(json.as_bytes()).unwrap();
        assert_eq!((status, body.get()), (201, &*wide));
        assert!(parse::<IgnoredAny>(json.as_bytes()).is_ok());
    }

    #[test]
    fn values_inside_enums_options_and_buffered_types_are_counted() {
        #[derive(Deserialize)]
        enum Tagged {
            List(#[expect(dead_code, reason = "only built")] Option<Vec<Value>>),
        }
        let wide = repeated(r#"{"":0}"#, MIB);
        let tagged = parse::<Tagged>(format!(r#"{{"List": {wide}}}"#).as_bytes());
        assert!(matches!(tagged, Err(ParseError::TooLarge(_))));
        let buffered = parse::<mediacell_contract::Trigger>(format!(r#"{{"cron": {wide}}}"#).as_bytes());
        assert!(matches!(buffered, Err(ParseError::TooLarge(_))));
    }

    #[test]
    fn json_cannot_be_smuggled_past_the_count_in_a_string() {
        let smuggled = br#"[{"$serde_json::private::RawValue": "[1]"}]"#;
        assert!(matches!(parse::<Value>(smuggled), Err(ParseError::Invalid(_))));
        assert!(parse::<Value>(br#"["$serde_json::private::RawValue"]"#).is_ok());
    }
}
