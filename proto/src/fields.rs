//! Walks the fields of an encoded protobuf message without building it.
//!
//! prost decodes only into structs, which may be many times the size of the message. The format is at
//! <https://protobuf.dev/programming-guides/encoding/>.

use prost::encoding::{WireType, decode_key, decode_varint};

/// Bytes that are no protobuf message.
#[derive(Clone, Copy, Debug)]
pub struct Malformed;

/// A field's value, as far as the encoding tells.
#[derive(Clone, Copy, Debug)]
pub enum Field<'a> {
    /// An integer, a flag or an enum.
    Varint(u64),
    /// A double, or an integer of eight bytes.
    Fixed64([u8; 8]),
    /// A string, bytes, a message or a packed list.
    Bytes(&'a [u8]),
    /// Four bytes, or the start or end of a group. The API uses neither.
    Other,
}

/// The number and value of each field of `message`. An error is the last item.
pub fn fields(mut message: &[u8]) -> impl Iterator<Item = Result<(u32, Field<'_>), Malformed>> {
    std::iter::from_fn(move || {
        if message.is_empty() {
            return None;
        }
        let field = take_field(&mut message);
        if field.is_none() {
            message = &[];
        }
        Some(field.ok_or(Malformed))
    })
}

fn take_field<'a>(rest: &mut &'a [u8]) -> Option<(u32, Field<'a>)> {
    let (number, wire_type) = decode_key(rest).ok()?;
    let field = match wire_type {
        WireType::Varint => Field::Varint(decode_varint(rest).ok()?),
        WireType::SixtyFourBit => Field::Fixed64(rest.split_off(..8)?.try_into().ok()?),
        WireType::LengthDelimited => {
            let length = usize::try_from(decode_varint(rest).ok()?).ok()?;
            Field::Bytes(rest.split_off(..length)?)
        }
        WireType::ThirtyTwoBit => rest.split_off(..4).map(|_| Field::Other)?,
        WireType::StartGroup | WireType::EndGroup => Field::Other,
    };
    Some((number, field))
}
