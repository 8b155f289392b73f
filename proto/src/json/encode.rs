//! From JSON to the encoding of a `Struct`, in one pass.

use std::fmt;

use prost::encoding::{self, WireType};
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use super::compact::Compactor;
use super::{EXACT, field};

/// Protobuf libraries stop at 100 nested messages, and each level of JSON takes three.
const MAX_DEPTH: usize = 24;

pub fn object<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<u8>, D::Error> {
    from.deserialize_map(ObjectWriter)
}

struct ObjectWriter;

/// Appends the fields of one `Value`.
struct ValueWriter<'a> {
    out: &'a mut Vec<u8>,
    depth: usize,
}

/// Appends a `Value` as a field of a list or an entry.
struct FieldWriter<'a>(u32, ValueWriter<'a>);

impl<'de> Visitor<'de> for ObjectWriter {
    type Value = Vec<u8>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Vec<u8>, A::Error> {
        let mut out = Vec::new();
        write_entries(&mut out, map, 1)?;
        Ok(out)
    }
}

impl<'de> DeserializeSeed<'de> for FieldWriter<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        let Self(number, ValueWriter { out, depth }) = self;
        write_message(out, number, |out| from.deserialize_any(ValueWriter { out, depth }))
    }
}

impl ValueWriter<'_> {
    fn write_as_text<E: Error>(self, write: impl FnOnce(&mut Compactor) -> Result<(), E>) -> Result<(), E> {
        let mut compactor = Compactor::new(usize::MAX);
        write(&mut compactor)?;
        encoding::bytes::encode(field::STRING, &compactor.text, self.out);
        Ok(())
    }
}

#[expect(clippy::cast_precision_loss, reason = "a double holds these numbers exactly")]
impl<'de> Visitor<'de> for ValueWriter<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any JSON value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        encoding::int32::encode(field::NULL, &0, self.out);
        Ok(())
    }

    fn visit_bool<E: Error>(self, flag: bool) -> Result<(), E> {
        encoding::bool::encode(field::BOOL, &flag, self.out);
        Ok(())
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<(), E> {
        encoding::double::encode(field::NUMBER, &number, self.out);
        Ok(())
    }

    /// As text, an id of 64 bits keeps all its digits.
    fn visit_u64<E: Error>(self, number: u64) -> Result<(), E> {
        if number < EXACT { self.visit_f64(number as f64) } else { self.visit_str(&number.to_string()) }
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<(), E> {
        if number.unsigned_abs() < EXACT {
            self.visit_f64(number as f64)
        } else {
            self.visit_str(&number.to_string())
        }
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        encoding::encode_key(field::STRING, WireType::LengthDelimited, self.out);
        encoding::encode_varint(text.len() as u64, self.out);
        self.out.extend_from_slice(text.as_bytes());
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        if self.depth >= MAX_DEPTH {
            return self.write_as_text(|compactor| compactor.visit_seq(list));
        }
        let depth = self.depth + 1;
        write_message(self.out, field::LIST, |out| {
            while list.next_element_seed(FieldWriter(field::MEMBER, ValueWriter { out, depth }))?.is_some() {}
            Ok(())
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<(), A::Error> {
        if self.depth >= MAX_DEPTH {
            return self.write_as_text(|compactor| compactor.visit_map(map));
        }
        write_message(self.out, field::STRUCT, |out| write_entries(out, map, self.depth + 1))
    }
}

fn write_entries<'de, A: MapAccess<'de>>(
    out: &mut Vec<u8>,
    mut map: A,
    depth: usize,
) -> Result<(), A::Error> {
    while let Some(key) = map.next_key::<String>()? {
        write_message(out, field::MEMBER, |out| {
            encoding::string::encode(field::KEY, &key, out);
            map.next_value_seed(FieldWriter(field::VALUE, ValueWriter { out, depth }))
        })?;
    }
    Ok(())
}

/// A message's length stands before it and is known only afterwards. One byte is left for it, which mostly suffices.
fn write_message<E>(
    out: &mut Vec<u8>,
    number: u32,
    write: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
) -> Result<(), E> {
    encoding::encode_key(number, WireType::LengthDelimited, out);
    let gap = out.len();
    out.push(0);
    write(out)?;
    let length = out.len() - gap - 1;
    if let Ok(short @ ..0x80) = u8::try_from(length) {
        out[gap] = short;
    } else {
        let mut varint = Vec::new();
        encoding::encode_varint(length as u64, &mut varint);
        out.splice(gap..=gap, varint);
    }
    Ok(())
}
