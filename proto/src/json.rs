//! JSON that is never built as a tree, which would take up to 100 times the size of its text.
//!
//! The API's messages hold a `google.protobuf.Struct` as an [`Object`], and [`compact`] normalises plain text.

#![expect(clippy::ref_option, reason = "prost makes every message field an Option")]

mod compact;
mod decode;
mod encode;

use prost::bytes::{Buf, BufMut};
use prost::encoding::{self, DecodeContext, WireType};
use prost::{DecodeError, Message};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};

pub use self::compact::{CompactError, Compacted, compact};

/// Up to here, a double holds every whole number.
const EXACT: u64 = 1 << 53;

/// The numbers of the fields in `google/protobuf/struct.proto`.
mod field {
    /// Of a `Struct`'s entries, and of a `ListValue`'s values.
    pub const MEMBER: u32 = 1;
    pub const KEY: u32 = 1;
    pub const VALUE: u32 = 2;

    pub const NULL: u32 = 1;
    pub const NUMBER: u32 = 2;
    pub const STRING: u32 = 3;
    pub const BOOL: u32 = 4;
    pub const STRUCT: u32 = 5;
    pub const LIST: u32 = 6;
}

/// A `google.protobuf.Struct`, kept as its checked encoding. To serde it is a plain JSON object.
///
/// What nests too deep for protobuf, and whole numbers that a double cannot hold, become text on the way in. Whole
/// doubles become integers on the way out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Object(Vec<u8>);

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        decode::object(&self.0, to)
    }
}

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        encode::object(from).map(Self)
    }
}

impl Message for Object {
    fn encode_raw(&self, to: &mut impl BufMut) {
        to.put_slice(&self.0);
    }

    fn merge_field(
        &mut self,
        number: u32,
        wire_type: WireType,
        from: &mut impl Buf,
        context: DecodeContext,
    ) -> Result<(), DecodeError> {
        if number != field::MEMBER {
            return encoding::skip_field(wire_type, number, from, context);
        }
        let mut entry = Vec::new();
        encoding::bytes::merge(wire_type, &mut entry, from, context)?;
        let mut alone = Self::default();
        encoding::bytes::encode(field::MEMBER, &entry, &mut alone.0);
        #[expect(deprecated, reason = "prost has no other way to make its error")]
        serde_json::to_writer(std::io::sink(), &alone)
            .map_err(|error| DecodeError::new(error.to_string()))?;
        self.0.append(&mut alone.0);
        Ok(())
    }

    fn encoded_len(&self) -> usize {
        self.0.len()
    }

    fn clear(&mut self) {
        self.0.clear();
    }
}

/// A JSON object as a field's value.
pub fn pack(object: Map<String, Value>) -> Option<Object> {
    Object::deserialize(Value::Object(object)).ok()
}

/// A field's value as a tree, with no limit on its size. It is for clients.
pub fn unpack(field: &Option<Object>) -> Map<String, Value> {
    match serde_json::to_value(field) {
        Ok(Value::Object(object)) => object,
        _ => Map::new(),
    }
}

pub(crate) fn serialize<S: Serializer>(field: &Option<Object>, to: S) -> Result<S::Ok, S::Error> {
    field.as_ref().unwrap_or(&Object::default()).serialize(to)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Object>, D::Error> {
    Option::deserialize(from)
}

#[cfg(test)]
mod tests {
    use prost_types::value::Kind;
    use prost_types::{ListValue, Struct};
    use serde_json::json;

    use super::*;

    /// Through prost's own `Struct`, as a client would have it.
    fn over_the_wire(value: Value) -> Value {
        let sent = pack(Map::from_iter([("key".into(), value)])).unwrap().encode_to_vec();
        let returned = Struct::decode(&sent[..]).unwrap().encode_to_vec();
        unpack(&Some(Object::decode(&returned[..]).unwrap()))["key"].clone()
    }

    #[test]
    fn values_survive_protobuf() {
        let long = "é".repeat(20_000);
        let value =
            json!({"a": [1, -2.5, null, true, false, 0, "x", "", [], {}], "": {"c": 44100, "d": long}});
        assert_eq!(over_the_wire(value.clone()), value);
        assert_eq!(over_the_wire(json!([2.0, 1e300])), json!([2, 1e300]));
        assert_eq!(over_the_wire(json!(u64::MAX)), json!(u64::MAX.to_string()));
        assert_eq!(over_the_wire(json!(i64::MIN)), json!(i64::MIN.to_string()));
    }

    #[test]
    fn what_nests_too_deep_becomes_text() {
        let nest = |levels, core| (0..levels).fold(core, |inner, _| json!({"a": inner}));
        let rest = nest(37, json!("core")).to_string();
        assert_eq!(over_the_wire(nest(60, json!("core"))), nest(23, json!(rest)));
    }

    #[test]
    fn a_malformed_or_endless_struct_is_refused() {
        let value = |kind| prost_types::Value { kind: Some(kind) };
        let list = |inner| value(Kind::ListValue(ListValue { values: vec![inner] }));
        let deep = (0..200).fold(value(Kind::BoolValue(true)), |inner, _| list(inner));
        let encoded = Struct { fields: [("a".into(), deep)].into() }.encode_to_vec();
        assert!(Object::decode(&encoded[..]).is_err());
        for entry in [&[10, 3, 10, 1, 0xff][..], &[10, 2, 18, 9], &[10, 4, 18, 2, 16, 1]] {
            assert!(Object::decode(entry).is_err(), "{entry:?}");
        }
    }
}
