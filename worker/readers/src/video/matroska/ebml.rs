//! EBML (RFC 8794), the nested elements that Matroska is made of.

use std::ops::Range;

use crate::bytes::Bytes;
use crate::input::Input;
use crate::text::encoding;
use crate::video::MAX_RECORD_BYTES;

#[derive(Clone)]
pub struct Element {
    pub id: u64,
    pub content: Range<u64>,
}

impl Element {
    /// Reads the header of the element at the start of a range.
    pub fn first(input: &mut Input<'_>, within: &Range<u64>) -> Option<Self> {
        let header = input.up_to(within.start, 12).ok().filter(|_| !within.is_empty())?;
        let mut fields = Bytes::big(&header);
        let (id, _) = number(&mut fields)?;
        let (size, width) = number(&mut fields)?;
        let start = within.start + (header.len() - fields.rest().len()) as u64;
        let size = size & ((1 << (7 * width)) - 1);
        // A live recording cannot know how long its elements will be.
        let is_open = size.count_ones() == 7 * width;
        Some(Self { id, content: start..if is_open { within.end.max(start) } else { start + size } })
    }

    /// Returns the element's children, up to a limit.
    pub fn children(&self, input: &mut Input<'_>) -> Children {
        const MAX_CHILDREN: usize = 512;
        Children(siblings(input, self.content.clone()).take(MAX_CHILDREN).collect())
    }

    pub fn bytes(&self, input: &mut Input<'_>) -> Option<Vec<u8>> {
        input.bytes(self.content.start, (self.content.end - self.content.start).min(MAX_RECORD_BYTES)).ok()
    }

    pub fn uint(&self, input: &mut Input<'_>) -> Option<u64> {
        let bytes = self.bytes(input)?;
        Bytes::big(&bytes).uint(bytes.len().min(8)).ok()
    }
}

/// Yields the elements in a range, up to the first broken one.
pub fn siblings(input: &mut Input<'_>, mut within: Range<u64>) -> impl Iterator<Item = Element> {
    std::iter::from_fn(move || {
        let element = Element::first(input, &within)?;
        within.start = element.content.end;
        Some(element)
    })
}

/// Reads a variable-length integer, with its marker bit, and returns it with its width in bytes.
pub fn number(fields: &mut Bytes<'_>) -> Option<(u64, u32)> {
    let width = fields.rest().first().filter(|&&first| first != 0)?.leading_zeros() + 1;
    Some((fields.uint(width).ok()?, width))
}

#[derive(Default)]
pub struct Children(Vec<Element>);

impl Children {
    pub fn all(&self, id: u64) -> impl Iterator<Item = &Element> {
        self.0.iter().filter(move |child| child.id == id)
    }

    /// Returns the children of the first child with this id.
    pub fn within(&self, input: &mut Input<'_>, id: u64) -> Self {
        self.all(id).next().map(|child| child.children(input)).unwrap_or_default()
    }

    pub fn bytes(&self, input: &mut Input<'_>, id: u64) -> Option<Vec<u8>> {
        self.all(id).next()?.bytes(input)
    }

    pub fn text(&self, input: &mut Input<'_>, id: u64) -> Option<String> {
        Some(encoding::field(&self.bytes(input, id)?, None))
    }

    pub fn uint(&self, input: &mut Input<'_>, id: u64) -> Option<u64> {
        self.all(id).next()?.uint(input)
    }

    pub fn float(&self, input: &mut Input<'_>, id: u64) -> Option<f64> {
        let bytes = self.bytes(input, id)?;
        let single = bytes[..].try_into().map(|bytes| f32::from_be_bytes(bytes).into());
        single.or_else(|_| bytes[..].try_into().map(f64::from_be_bytes)).ok()
    }
}
