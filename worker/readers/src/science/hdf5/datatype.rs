//! The types of datasets and attributes.

use crate::bytes::Bytes;
use crate::error::Result;
use crate::science::Number;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Number { kind: Number, is_big_endian: bool },
    FixedString,
    VariableString,
    Boolean,
    Other(&'static str),
}

pub struct Datatype {
    pub class: Class,
    /// The bytes of one element.
    pub size: u32,
}

impl Datatype {
    pub(super) fn parse(message: &[u8]) -> Result<Self> {
        let mut fields = Bytes::little(message);
        let class = fields.u8()? & 0xf;
        let bits = fields.uint(3)?;
        let size = fields.u32()?;
        let number = |kind| Class::Number { kind, is_big_endian: bits & 1 != 0 };
        let class = match class {
            0 if bits & 8 == 0 => number(Number::Unsigned),
            0 => number(Number::Signed),
            1 => number(Number::Float),
            2 => Class::Other("time"),
            3 => Class::FixedString,
            4 => Class::Other("bitfield"),
            5 => Class::Other("opaque"),
            6 => Class::Other("compound"),
            7 => Class::Other("reference"),
            // h5py's booleans: two members, whose names follow the integer type.
            8 if bits == 2 && message.get(20..26) == Some(b"FALSE\0") => Class::Boolean,
            8 => Class::Other("enum"),
            9 if bits & 0xf == 1 => Class::VariableString,
            9 => Class::Other("vlen"),
            10 => Class::Other("array"),
            11 => Class::Other("complex"),
            _ => Class::Other("unknown"),
        };
        Ok(Self { class, size })
    }

    pub fn name(&self) -> String {
        let bits = u64::from(self.size) * 8;
        match self.class {
            Class::Number { kind: Number::Signed, .. } => format!("int{bits}"),
            Class::Number { kind: Number::Unsigned, .. } => format!("uint{bits}"),
            Class::Number { kind: Number::Float, .. } => format!("float{bits}"),
            Class::FixedString | Class::VariableString => "string".into(),
            Class::Boolean => "bool".into(),
            Class::Other(name) => name.into(),
        }
    }
}
