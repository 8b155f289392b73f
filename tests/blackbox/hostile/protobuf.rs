//! Hostile protobuf, made from a message's descriptor. It is encoded here, since prost would need the whole tree.

use fastrand::Rng;
use prost::encoding::{WireType, encode_key, encode_varint};
use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use serde_json::Value;

use super::cases::{Case, LIST_LIMITS, TEXT_LIMITS};
use super::shapes::{KIB, Text};

pub const STRUCT: &str = "google.protobuf.Struct";
const UNKNOWN_FIELD: u32 = 1000;
/// The fields of `google.protobuf.Value`.
const STRING_VALUE: u32 = 3;
const STRUCT_VALUE: u32 = 5;
const LIST_VALUE: u32 = 6;
const NULL: [u8; 2] = [8, 0];

/// Encodes the strings, and lists of strings, of a sound message.
pub fn encode(message: &MessageDescriptor, sound: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (name, value) in sound.as_object().unwrap() {
        let number = message.get_field_by_name(name).unwrap().number();
        let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        bytes.extend(values.iter().filter_map(Value::as_str).flat_map(|text| delimited(number, text)));
    }
    bytes
}

/// Returns what to append to a sound message. A later field replaces an earlier one, or adds to it.
pub fn cases(message: &MessageDescriptor, room: usize, random: &mut Rng) -> Vec<Case> {
    let mut cases = Vec::new();
    for field in message.fields() {
        let named = |case: Case| Case { label: format!("{}: {}", field.name(), case.label), ..case };
        cases.extend(field_cases(&field, room, random).into_iter().map(named));
    }
    cases.push(match random.u8(..3) {
        0 => Case::new("empty unknown fields", fill(&delimited(UNKNOWN_FIELD, ""), room)),
        1 => Case::new("a long unknown field", delimited(UNKNOWN_FIELD, vec![0; room])),
        _ => Case::new("nested unknown groups", fill(&key(UNKNOWN_FIELD, WireType::StartGroup), room)),
    });
    cases
}

/// Returns a `Struct` of about `room` bytes that holds a list of tiny objects.
pub fn tiny_objects(room: usize) -> Vec<u8> {
    list_of(&delimited(STRUCT_VALUE, entry("", &NULL)), room)
}

pub fn delimited(number: u32, content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut bytes = key(number, WireType::LengthDelimited);
    encode_varint(content.as_ref().len() as u64, &mut bytes);
    bytes.extend_from_slice(content.as_ref());
    bytes
}

fn field_cases(field: &FieldDescriptor, room: usize, random: &mut Rng) -> Vec<Case> {
    let number = field.number();
    let mut cases = Vec::new();
    if field.is_list() || field.is_map() {
        cases.push(Case::new("empty elements", fill(&delimited(number, ""), room)).crowded());
    }
    match field.kind() {
        Kind::Message(_) if field.is_map() => {
            let entries = distinct(room, |key| delimited(number, delimited(1, key)));
            cases.push(Case::new("distinct keys", entries).crowded());
        }
        Kind::Message(inner) => {
            let within =
                if inner.full_name() == STRUCT { structs(room) } else { self::cases(&inner, room, random) };
            cases.extend(within.into_iter().map(|it| Case { bytes: delimited(number, &it.bytes), ..it }));
        }
        Kind::String | Kind::Bytes => {
            for bytes in [room, random.choice(TEXT_LIMITS).unwrap().min(room)] {
                let text = random.choice(Text::ALL).unwrap();
                cases.push(Case::new(
                    format!("{text:?} ({bytes} bytes)"),
                    delimited(number, text.plain(bytes)),
                ));
            }
            if field.is_list() {
                let count = random.choice(LIST_LIMITS).unwrap();
                let elements: Vec<_> = (0..count).flat_map(|it| delimited(number, it.to_string())).collect();
                cases.push(Case::new(format!("{count} elements"), elements));
            }
        }
        Kind::Double => {
            let value = random.choice([f64::NAN, f64::INFINITY, f64::MAX]).unwrap();
            let bytes = [key(number, WireType::SixtyFourBit), value.to_le_bytes().into()].concat();
            cases.push(Case::new(format!("{value:e}"), bytes));
        }
        _ => {
            let mut bytes = key(number, WireType::Varint);
            encode_varint(u64::MAX, &mut bytes);
            cases.push(Case::new("the largest number", bytes));
        }
    }
    cases
}

fn structs(room: usize) -> Vec<Case> {
    let nested =
        |levels| (0..levels).fold(NULL.to_vec(), |inner, _| delimited(STRUCT_VALUE, entry("", &inner)));
    let mut cases = vec![Case::new("bottomless", entry("k", &nested(2000)))];
    // A message may be larger than what is kept of it, as `extra` or as a setting.
    for room in [room, room.min(256 * KIB), room.min(64 * KIB)] {
        let named = |what: &str, bytes| Case::new(format!("{what} ({room} bytes)"), bytes);
        cases.extend([
            named("tiny objects", tiny_objects(room)).crowded(),
            named("empty values", list_of(&[], room)),
            named("distinct keys", distinct(room, |key| entry(key, &NULL))),
            named("nested objects", list_of(&nested(30), room)),
            named("a long key", entry(&Text::Letters.plain(room), &NULL)),
            named("escapes", entry("k", &delimited(STRING_VALUE, Text::Escapes.plain(room)))),
        ]);
    }
    cases
}

/// Returns a `Struct` whose one field is a list of this `Value`.
fn list_of(value: &[u8], room: usize) -> Vec<u8> {
    entry("k", &delimited(LIST_VALUE, fill(&delimited(1, value), room)))
}

/// Returns a field of a `Struct`.
fn entry(key: &str, value: &[u8]) -> Vec<u8> {
    delimited(1, [delimited(1, key), delimited(2, value)].concat())
}

fn distinct(room: usize, part: impl Fn(&str) -> Vec<u8>) -> Vec<u8> {
    let count = room / part("00000").len();
    (0..count).map(|number| part(&format!("{number:05x}"))).collect::<Vec<_>>().concat()
}

fn fill(part: &[u8], room: usize) -> Vec<u8> {
    part.repeat(room / part.len())
}

fn key(number: u32, wire_type: WireType) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode_key(number, wire_type, &mut bytes);
    bytes
}
