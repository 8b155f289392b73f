//! Rewrites JSON as it would come out of a tree: without spaces, with sorted keys, and with the last of equal keys.

use std::fmt;
use std::ops::Range;

use serde::Serialize;
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

/// Checked JSON in its one spelling.
#[derive(Debug)]
pub struct Compacted {
    /// The JSON.
    pub text: String,
    /// How many lists and objects lie within each other. A plain value has 0.
    pub depth: usize,
}

/// Why JSON was not compacted.
#[derive(Debug)]
pub enum CompactError {
    /// The result would be longer than the limit.
    TooLong,
    /// It is not JSON, or nests deeper than 128 levels.
    Invalid(serde_json::Error),
}

impl fmt::Display for CompactError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLong => formatter.write_str("it is too long"),
            Self::Invalid(cause) => cause.fmt(formatter),
        }
    }
}

/// Compacts `json`, and gives up as soon as the result passes `limit` bytes.
pub fn compact(json: &str, limit: usize) -> Result<Compacted, CompactError> {
    let mut compactor = Compactor::new(limit);
    let mut parser = serde_json::Deserializer::from_str(json);
    let outcome = parser.deserialize_any(&mut compactor).and_then(|()| parser.end());
    if compactor.text.len() > limit {
        return Err(CompactError::TooLong);
    }
    outcome.map_err(CompactError::Invalid)?;
    let text =
        String::from_utf8(compactor.text).map_err(|error| CompactError::Invalid(Error::custom(error)))?;
    Ok(Compacted { text, depth: compactor.deepest })
}

pub(super) struct Compactor {
    pub text: Vec<u8>,
    limit: usize,
    depth: usize,
    deepest: usize,
}

/// Where `"key":value,` stands in the text.
struct Member {
    /// Without its quotes.
    key: Range<usize>,
    end: usize,
}

impl Compactor {
    pub fn new(limit: usize) -> Self {
        Self { text: Vec::new(), limit, depth: 0, deepest: 0 }
    }

    fn write<E: Error>(&mut self, value: impl Serialize) -> Result<(), E> {
        serde_json::to_writer(&mut self.text, &value).map_err(E::custom)
    }

    fn open(&mut self, bracket: u8) {
        self.depth += 1;
        self.deepest = self.deepest.max(self.depth);
        self.text.push(bracket);
    }

    /// Every member is followed by a comma, and the bracket takes the place of the last.
    fn close(&mut self, bracket: u8) {
        self.depth -= 1;
        self.text.pop_if(|last| *last == b',');
        self.text.push(bracket);
    }

    fn sort(&mut self, start: usize, mut members: Vec<Member>) {
        if members.is_sorted_by(|a, b| self.text[a.key.clone()] < self.text[b.key.clone()]) {
            return;
        }
        let written = self.text.split_off(start);
        let key = |member: &Member| &written[member.key.start - start..member.key.end - start];
        members.reverse();
        members.sort_by_key(key);
        members.dedup_by(|earlier, later| key(earlier) == key(later));
        for member in members {
            self.text.extend_from_slice(&written[member.key.start - 1 - start..member.end - start]);
        }
    }
}

impl<'de> DeserializeSeed<'de> for &mut Compactor {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        if self.text.len() > self.limit {
            return Err(Error::custom("it is too long"));
        }
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Compactor {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any JSON value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.write(())
    }

    fn visit_bool<E: Error>(self, flag: bool) -> Result<(), E> {
        self.write(flag)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<(), E> {
        self.write(number)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<(), E> {
        self.write(number)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<(), E> {
        self.write(number)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        self.write(text)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        self.open(b'[');
        while list.next_element_seed(&mut *self)?.is_some() {
            self.text.push(b',');
        }
        self.close(b']');
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        self.open(b'{');
        let start = self.text.len();
        let mut members = Vec::new();
        let mut next = start;
        while map.next_key_seed(&mut *self)?.is_some() {
            let key = next + 1..self.text.len() - 1;
            self.text.push(b':');
            map.next_value_seed(&mut *self)?;
            self.text.push(b',');
            next = self.text.len();
            members.push(Member { key, end: next });
        }
        self.sort(start, members);
        self.close(b'}');
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_is_that_of_a_tree() {
        for (json, depth) in [
            (r#" { "b": [1, 2.50, -3, 1e2, {}], "a b": {"z": null, "y": [[]]}, "a": "\u00e9\n," } "#, 4),
            (r#"{"k": 1, "": 0, "k": [2], "k": {"k": 3, "k": 4}}"#, 2),
            ("18446744073709551616", 0),
            (r#"[",", true]"#, 1),
        ] {
            let compacted = compact(json, usize::MAX).unwrap();
            assert_eq!(compacted.text, serde_json::from_str::<serde_json::Value>(json).unwrap().to_string());
            assert_eq!(compacted.depth, depth, "{json}");
        }
    }

    #[test]
    fn what_a_tree_cannot_hold_is_refused() {
        for json in [r#""\ud800""#, "1e999", "[1] 2", &format!("{}{}", "[".repeat(200), "]".repeat(200))] {
            assert!(matches!(compact(json, usize::MAX), Err(CompactError::Invalid(_))), "{json}");
        }
    }

    #[test]
    fn the_limit_counts_the_compact_text() {
        assert!(compact("[ 1 , 2 ]", 5).is_ok());
        assert!(matches!(compact("[ 1 , 2 ]", 4), Err(CompactError::TooLong)));
        assert!(matches!(compact("[1,2,3,4,5, and so on", 4), Err(CompactError::TooLong)));
    }
}
