//! Typed access to fields, whichever type the writer stored them as.

use exif::{Field, Tag, Value};

use super::text;

/// Finds a field of the main picture by its tag.
pub struct Fields<'a>(pub &'a dyn Fn(Tag) -> Option<&'a Field>);

impl Fields<'_> {
    fn value(&self, tag: Tag) -> Option<&Value> {
        self.0(tag).map(|field| &field.value)
    }

    fn bytes(&self, tag: Tag) -> Option<&[u8]> {
        match self.value(tag)? {
            Value::Ascii(strings) => strings.first().map(Vec::as_slice),
            Value::Byte(bytes) | Value::Undefined(bytes, _) => Some(bytes),
            _ => None,
        }
    }

    pub fn text(&self, tag: Tag) -> Option<String> {
        text::narrow(self.bytes(tag)?)
    }

    pub fn windows_text(&self, tag: Tag) -> Option<String> {
        text::wide(self.bytes(tag)?, u16::from_le_bytes)
    }

    pub fn user_comment(&self) -> Option<String> {
        text::user_comment(self.bytes(Tag::UserComment)?)
    }

    pub fn integer(&self, tag: Tag) -> Option<u32> {
        self.value(tag)?.get_uint(0)
    }

    /// Returns one of a field's numbers. A zero denominator stands for an unknown value, and gives `None`.
    pub fn number(&self, tag: Tag, index: usize) -> Option<f64> {
        let number = match self.value(tag)? {
            Value::Rational(numbers) => numbers.get(index)?.to_f64(),
            Value::SRational(numbers) => numbers.get(index)?.to_f64(),
            Value::Float(numbers) => (*numbers.get(index)?).into(),
            Value::Double(numbers) => *numbers.get(index)?,
            other => other.get_uint(index)?.into(),
        };
        number.is_finite().then_some(number)
    }
}
