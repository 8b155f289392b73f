//! Object headers: the messages that describe a group or a dataset.
//!
//! See "Data Object Headers" in the specification.

use std::collections::VecDeque;

use super::{Datatype, File};
use crate::bytes::Bytes;
use crate::error::{Error, Result};

const DATASPACE: u16 = 1;
pub const LINK_INFO: u16 = 2;
const DATATYPE: u16 = 3;
pub const LINK: u16 = 6;
const LAYOUT: u16 = 8;
pub const ATTRIBUTE: u16 = 12;
const CONTINUATION: u16 = 16;
pub const SYMBOL_TABLE: u16 = 17;
pub const ATTRIBUTE_INFO: u16 = 21;

pub struct Message {
    pub kind: u16,
    /// Whether the content only says where the real message is.
    pub is_shared: bool,
    /// The message's creation order, or zero if the file does not track that.
    pub order: u64,
    pub content: Vec<u8>,
}

pub struct Object {
    pub address: u64,
    messages: Vec<Message>,
}

pub struct Dataspace {
    pub shape: Vec<u64>,
    pub is_unlimited: bool,
}

impl Object {
    pub(super) fn all(&self, kind: u16) -> impl Iterator<Item = &Message> {
        self.messages.iter().filter(move |message| message.kind == kind)
    }

    pub fn is_group(&self) -> bool {
        self.all(SYMBOL_TABLE).chain(self.all(LINK_INFO)).next().is_some()
    }

    pub fn is_dataset(&self) -> bool {
        self.all(LAYOUT).next().is_some()
    }
}

impl File<'_, '_> {
    pub fn root(&mut self) -> Result<Object> {
        self.object(self.root)
    }

    pub fn member(&mut self, address: u64) -> Option<Object> {
        let object = self.object(address);
        self.ok_or_record(object)
    }

    fn object(&mut self, address: u64) -> Result<Object> {
        let prefix = self.read(address, 40)?;
        let mut fields = Bytes::little(&prefix);
        // Only the second version has a signature, and flags.
        let (flags, size) = match prefix[..] {
            [b'O', b'H', b'D', b'R', _, flags, ..] => {
                let optional = if flags & 0x20 == 0 { 0 } else { 16 } + if flags & 0x10 == 0 { 0 } else { 4 };
                (Some(flags), fields.skip(6 + optional)?.uint(1 << (flags & 3))?)
            }
            [1, ..] => (None, fields.skip(8)?.uint(8)? & 0xffff_ffff),
            _ => return Err(Error::damaged("an object's header is missing")),
        };
        let start = address + (prefix.len() - fields.rest().len()) as u64;
        let mut chunks = VecDeque::from([(start, size)]);
        let mut messages = Vec::new();
        while let Some((start, size)) = chunks.pop_front() {
            let chunk = self.read(start, size)?;
            let mut chunk = Bytes::little(&chunk);
            // Trailing bytes that are too few for a message are padding.
            while let Ok(message) = next_message(&mut chunk, flags) {
                if message.kind == CONTINUATION {
                    let mut fields = Bytes::little(&message.content);
                    let start = fields.uint(self.offset_size)?;
                    let size = fields.uint(self.length_size)?;
                    let frame = if flags.is_some() { 4 } else { 0 };
                    chunks.push_back((start.saturating_add(frame), size.saturating_sub(frame * 2)));
                } else if message.kind != 0 && !message.content.is_empty() {
                    messages.push(message);
                }
            }
            if messages.len() + chunks.len() > usize::from(u16::MAX) {
                return Err(Error::damaged("an object's header does not end"));
            }
        }
        Ok(Object { address, messages })
    }

    pub fn datatype(&mut self, object: &Object) -> Option<Datatype> {
        let message = object.all(DATATYPE).next()?;
        let datatype = self.parse_datatype(&message.content, message.is_shared);
        self.ok_or_record(datatype)?
    }

    /// Parses a datatype. A shared one is either an object of its own, or in a table that is not read (`None`).
    pub(super) fn parse_datatype(&mut self, content: &[u8], is_shared: bool) -> Result<Option<Datatype>> {
        let skipped = match content {
            _ if !is_shared => return Datatype::parse(content).map(Some),
            [1, ..] => 8 + self.length_size,
            [2, ..] | [3, 2, ..] => 2,
            _ => return Ok(None),
        };
        let named = self.object(Bytes::little(content).skip(skipped)?.uint(self.offset_size)?)?;
        named.all(DATATYPE).next().map(|message| Datatype::parse(&message.content)).transpose()
    }

    pub fn dataspace(&mut self, object: &Object) -> Option<Dataspace> {
        let dataspace =
            self.parse_dataspace(&object.all(DATASPACE).find(|message| !message.is_shared)?.content);
        self.ok_or_record(dataspace)
    }

    pub(super) fn parse_dataspace(&self, content: &[u8]) -> Result<Dataspace> {
        const NULL: u8 = 2;
        let mut fields = Bytes::little(content);
        let version = fields.u8()?;
        let rank = fields.u8()?;
        let flags = fields.u8()?;
        let kind = fields.u8()?;
        fields.skip(if version == 1 { 4 } else { 0 })?;
        let shape = (0..rank).map(|_| fields.uint(self.length_size)).collect::<Result<_>>()?;
        let is_unlimited =
            flags & 1 != 0 && rank > 0 && fields.take(self.length_size)?.iter().all(|&it| it == 0xff);
        Ok(Dataspace { shape: if version > 1 && kind == NULL { vec![0] } else { shape }, is_unlimited })
    }
}

fn next_message(chunk: &mut Bytes<'_>, header_flags: Option<u8>) -> Result<Message> {
    let kind = if header_flags.is_some() { chunk.u8()?.into() } else { chunk.u16()? };
    let size = chunk.u16()?;
    let flags = chunk.u8()?;
    let order = match header_flags {
        Some(header_flags) => chunk.uint(if header_flags & 4 == 0 { 0 } else { 2 })?,
        None => chunk.skip(3).map(|_| 0)?,
    };
    Ok(Message { kind, is_shared: flags & 2 != 0, order, content: chunk.take(size)?.to_vec() })
}
