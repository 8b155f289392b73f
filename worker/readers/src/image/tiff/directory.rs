//! A TIFF directory: tags, whose values are fetched when asked for.

use exif::{Context, Field, In, Tag, Value};
use mediacell_imaging::ExifFacts;

use super::tag;
use crate::error::{Error, Result};
use crate::input::Input;

/// Room for a million strips, or any colour profile.
const MAX_VALUE_BYTES: u64 = 8 << 20;
const MAX_EXIF_VALUE_BYTES: u64 = 8 << 10;
const MAX_ENTRIES: u64 = 1024;

#[derive(Clone, Copy)]
pub struct ByteOrder {
    is_big_endian: bool,
}

impl ByteOrder {
    /// Decodes an unsigned number of up to eight bytes.
    pub fn number(self, bytes: &[u8]) -> u64 {
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    }
}

struct Entry {
    tag: u16,
    kind: u64,
    /// The bytes in each number. A fraction is two numbers.
    unit: usize,
    offset: u64,
    length: u64,
}

pub struct Directory {
    pub order: ByteOrder,
    /// The bytes in an offset: 4, or 8 in `BigTIFF`.
    word: usize,
    entries: Vec<Entry>,
}

impl Directory {
    pub fn first(input: &mut Input<'_>) -> Result<Self> {
        let order = ByteOrder { is_big_endian: input.has(0, b"MM") };
        let word = if order.number(&input.array::<2>(2)?) == 43 { 8 } else { 4 };
        let offset = order.number(&input.bytes(word as u64, word as u64)?);
        Self::read(input, order, word, offset)
    }

    fn read(input: &mut Input<'_>, order: ByteOrder, word: usize, offset: u64) -> Result<Self> {
        let count_length = if word == 8 { 8 } else { 2 };
        let entry_length = 4 + 2 * word as u64;
        let count = order.number(&input.bytes(offset, count_length)?).min(MAX_ENTRIES);
        let mut entries = Vec::new();
        for at in (0..count).map(|index| offset + count_length + index * entry_length) {
            let entry = input.bytes(at, entry_length)?;
            let kind = order.number(&entry[2..4]);
            let (unit, numbers) = match kind {
                1 | 2 | 6 | 7 => (1, 1),
                3 | 8 => (2, 1),
                4 | 9 | 11 | 13 => (4, 1),
                5 | 10 => (4, 2),
                12 | 16..=18 => (8, 1),
                _ => continue,
            };
            let length = order.number(&entry[4..4 + word]).saturating_mul(unit as u64 * numbers);
            let is_inline = length <= word as u64;
            let offset = if is_inline { at + 4 + word as u64 } else { order.number(&entry[4 + word..]) };
            let tag = u16::try_from(order.number(&entry[..2])).map_err(Error::damaged)?;
            entries.push(Entry { tag, kind, unit, offset, length });
        }
        Ok(Self { order, word, entries })
    }

    fn entry(&self, tag: u16) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.tag == tag)
    }

    /// Checks that no value runs past the file's end. A value that begins beyond the end is a stray tag, and
    /// is ignored.
    pub fn check_complete(&self, input: &Input<'_>) -> Result<()> {
        let mut begun = self
            .entries
            .iter()
            .filter(|entry| entry.offset <= input.len() && entry.length <= MAX_VALUE_BYTES);
        begun.try_for_each(|entry| input.require(entry.offset, entry.length))
    }

    /// Reads a tag's value, which is empty if the tag is absent.
    pub fn bytes(&self, input: &mut Input<'_>, tag: u16) -> Result<Vec<u8>> {
        match self.entry(tag) {
            None => Ok(Vec::new()),
            Some(entry) if entry.length > MAX_VALUE_BYTES => {
                Err(Error::damaged(format!("tag {tag} is too long")))
            }
            Some(entry) => input.bytes(entry.offset, entry.length),
        }
    }

    pub fn numbers(&self, input: &mut Input<'_>, tag: u16) -> Result<Vec<u64>> {
        let unit = self.entry(tag).map_or(1, |entry| entry.unit);
        Ok(self.bytes(input, tag)?.chunks_exact(unit).map(|bytes| self.order.number(bytes)).collect())
    }

    /// Reads a tag's first number, or returns `default` if it has none.
    pub fn number_or(&self, input: &mut Input<'_>, tag: u16, default: u32) -> Result<u32> {
        Ok(self.numbers(input, tag)?.first().map_or(default, |&number| narrow(number)))
    }

    pub fn size(&self, input: &mut Input<'_>) -> Result<(u32, u32)> {
        match (self.number_or(input, tag::WIDTH, 0)?, self.number_or(input, tag::HEIGHT, 0)?) {
            (0, _) | (_, 0) => Err(Error::damaged("it does not give the picture's size")),
            size => Ok(size),
        }
    }

    /// Reads the EXIF in this directory and those that it points to, skipping whatever is broken.
    pub fn exif(&self, input: &mut Input<'_>) -> ExifFacts {
        let mut fields = self.fields(input, Context::Tiff);
        for (pointer, context) in [(tag::EXIF_DIRECTORY, Context::Exif), (tag::GPS_DIRECTORY, Context::Gps)] {
            if let Ok(&[offset]) = self.numbers(input, pointer).as_deref()
                && let Ok(child) = Self::read(input, self.order, self.word, offset)
            {
                fields.extend(child.fields(input, context));
            }
        }
        ExifFacts::from_fields(&fields)
    }

    fn fields(&self, input: &mut Input<'_>, context: Context) -> Vec<Field> {
        let field = |entry: &Entry| {
            let bytes = input.bytes(entry.offset, entry.length).ok()?;
            let numbers = |bytes: &[u8]| -> Vec<u32> {
                bytes.chunks_exact(entry.unit).map(|bytes| narrow(self.order.number(bytes))).collect()
            };
            let value = match entry.kind {
                1 | 2 | 7 => Value::Byte(bytes),
                3 | 4 => Value::Long(numbers(&bytes)),
                5 => Value::Rational(numbers(&bytes).chunks_exact(2).map(|n| (n[0], n[1]).into()).collect()),
                _ => return None,
            };
            Some(Field { tag: Tag(context, entry.tag), ifd_num: In::PRIMARY, value })
        };
        self.entries.iter().filter(|entry| entry.length <= MAX_EXIF_VALUE_BYTES).filter_map(field).collect()
    }
}

fn narrow(number: u64) -> u32 {
    u32::try_from(number).unwrap_or(u32::MAX)
}
