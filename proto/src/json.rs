//! `google.protobuf.Struct` as plain JSON.

#![expect(clippy::ref_option, reason = "prost makes every message field an Option")]

use prost_types::value::Kind;
use prost_types::{ListValue, Struct};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};

/// Protobuf libraries stop at 100 nested messages, and each level of JSON takes three.
const MAX_DEPTH: usize = 24;
/// Up to here, a double holds every whole number.
const EXACT: f64 = 9_007_199_254_740_992.0;

/// A JSON object as a field's value. What nests too deep for protobuf becomes JSON text.
pub fn pack(object: Map<String, Value>) -> Option<Struct> {
    Some(pack_object(object, 0))
}

/// A field's value as a JSON object. Protobuf has only doubles, so whole ones become integers again.
pub fn unpack(field: &Option<Struct>) -> Map<String, Value> {
    field.as_ref().map(unpack_object).unwrap_or_default()
}

pub(crate) fn serialize<S: Serializer>(field: &Option<Struct>, to: S) -> Result<S::Ok, S::Error> {
    unpack(field).serialize(to)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Struct>, D::Error> {
    Ok(Option::deserialize(from)?.and_then(pack))
}

fn pack_object(object: Map<String, Value>, depth: usize) -> Struct {
    Struct { fields: object.into_iter().map(|(key, value)| (key, pack_value(value, depth + 1))).collect() }
}

fn pack_value(value: Value, depth: usize) -> prost_types::Value {
    let kind = match value {
        Value::Null => Kind::NullValue(0),
        Value::Bool(flag) => Kind::BoolValue(flag),
        Value::Number(number) => match number.as_f64() {
            Some(double) if number.is_f64() || double.abs() < EXACT => Kind::NumberValue(double),
            // As text, an id of 64 bits keeps all its digits.
            _ => Kind::StringValue(number.to_string()),
        },
        Value::String(text) => Kind::StringValue(text),
        nested if depth >= MAX_DEPTH => Kind::StringValue(nested.to_string()),
        Value::Array(list) => Kind::ListValue(ListValue {
            values: list.into_iter().map(|it| pack_value(it, depth + 1)).collect(),
        }),
        Value::Object(object) => Kind::StructValue(pack_object(object, depth)),
    };
    prost_types::Value { kind: Some(kind) }
}

fn unpack_object(object: &Struct) -> Map<String, Value> {
    object.fields.iter().map(|(key, value)| (key.clone(), unpack_value(value))).collect()
}

#[expect(clippy::cast_possible_truncation, reason = "the number is whole and in range")]
fn unpack_value(value: &prost_types::Value) -> Value {
    match &value.kind {
        None | Some(Kind::NullValue(_)) => Value::Null,
        Some(Kind::BoolValue(flag)) => (*flag).into(),
        Some(Kind::NumberValue(number)) if number.fract() == 0.0 && number.abs() < EXACT => {
            (*number as i64).into()
        }
        Some(Kind::NumberValue(number)) => (*number).into(),
        Some(Kind::StringValue(text)) => text.as_str().into(),
        Some(Kind::ListValue(list)) => list.values.iter().map(unpack_value).collect(),
        Some(Kind::StructValue(object)) => unpack_object(object).into(),
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;
    use serde_json::json;

    use super::*;

    fn over_the_wire(value: Value) -> Value {
        let bytes = pack(Map::from_iter([("key".into(), value)])).unwrap().encode_to_vec();
        unpack(&Some(Struct::decode(&bytes[..]).unwrap()))["key"].clone()
    }

    #[test]
    fn values_survive_protobuf() {
        let value = json!({"a": [1, -2.5, null, true, "x"], "b": {"c": 44100}});
        assert_eq!(over_the_wire(value.clone()), value);
        assert_eq!(over_the_wire(json!(u64::MAX)), json!(u64::MAX.to_string()));
        let deep = (0..60).fold(json!("core"), |inner, _| json!({"a": inner}));
        assert!(over_the_wire(deep).to_string().contains("core"));
    }
}
