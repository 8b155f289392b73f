//! From the encoding of a `Struct` to JSON, in one pass.

use serde::ser::{Error, SerializeMap, SerializeSeq};
use serde::{Serialize, Serializer};

use super::{EXACT, field};
use crate::fields::{Field, fields};

/// No protobuf library sends more, since each level takes at least two of its 100 nested messages.
const MAX_DEPTH: usize = 50;

pub fn object<S: Serializer>(encoded: &[u8], to: S) -> Result<S::Ok, S::Error> {
    write_object(encoded, 0, to)
}

/// An encoded `Value`.
struct Value<'a> {
    encoded: &'a [u8],
    depth: usize,
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if self.depth > MAX_DEPTH {
            return Err(Error::custom(format_args!("a Struct nests up to {MAX_DEPTH} deep")));
        }
        // Of several fields of a oneof, the last counts.
        let mut kind = None;
        for found in fields(self.encoded) {
            let found = found.map_err(|_| malformed())?;
            if found.0 <= field::LIST {
                kind = Some(found);
            }
        }
        match kind {
            None | Some((field::NULL, Field::Varint(_))) => to.serialize_unit(),
            Some((field::NUMBER, Field::Fixed64(bytes))) => write_number(f64::from_le_bytes(bytes), to),
            Some((field::STRING, Field::Bytes(bytes))) => to.serialize_str(text(bytes)?),
            Some((field::BOOL, Field::Varint(flag))) => to.serialize_bool(flag != 0),
            Some((field::STRUCT, Field::Bytes(bytes))) => write_object(bytes, self.depth, to),
            Some((field::LIST, Field::Bytes(bytes))) => write_list(bytes, self.depth, to),
            Some(_) => Err(malformed()),
        }
    }
}

#[expect(clippy::cast_possible_truncation, reason = "the cast saturates, and the range is checked")]
fn write_number<S: Serializer>(number: f64, to: S) -> Result<S::Ok, S::Error> {
    let whole = number as i64;
    if number.fract() == 0.0 && whole.unsigned_abs() < EXACT {
        to.serialize_i64(whole)
    } else {
        to.serialize_f64(number)
    }
}

fn write_list<S: Serializer>(encoded: &[u8], depth: usize, to: S) -> Result<S::Ok, S::Error> {
    let mut list = to.serialize_seq(None)?;
    for member in messages(encoded, field::MEMBER) {
        list.serialize_element(&Value { encoded: member?, depth: depth + 1 })?;
    }
    list.end()
}

fn write_object<S: Serializer>(encoded: &[u8], depth: usize, to: S) -> Result<S::Ok, S::Error> {
    let mut object = to.serialize_map(None)?;
    for entry in messages(encoded, field::MEMBER) {
        let entry = entry?;
        let part = |number| messages(entry, number).try_fold(&[][..], |_, later| later);
        let value = Value { encoded: part(field::VALUE)?, depth: depth + 1 };
        object.serialize_entry(text(part(field::KEY)?)?, &value)?;
    }
    object.end()
}

/// The content of each field with this number.
fn messages<E: Error>(encoded: &[u8], wanted: u32) -> impl Iterator<Item = Result<&[u8], E>> {
    fields(encoded).filter_map(move |found| match found {
        Ok((number, _)) if number != wanted => None,
        Ok((_, Field::Bytes(bytes))) => Some(Ok(bytes)),
        _ => Some(Err(malformed())),
    })
}

fn text<E: Error>(bytes: &[u8]) -> Result<&str, E> {
    str::from_utf8(bytes).map_err(|_| E::custom("a string in a Struct is not UTF-8"))
}

fn malformed<E: Error>() -> E {
    E::custom("a Struct is malformed")
}
