//! The reader that the `tar` crate is given. It enforces the limits, and seeks only to skip an entry's content.

use std::cell::Cell;
use std::io::{self, Read, Seek, SeekFrom};

use super::BLOCK;
use crate::Limits;
use crate::error::Error;
use crate::input::Input;

pub enum Content<'a, 's> {
    Plain(&'a mut Input<'s>),
    Packed(Box<dyn Read + 'a>, &'a Limits),
}

pub struct BoundedReader<'a, 's, 'l> {
    pub content: Content<'a, 's>,
    pub position: u64,
    pub header_budget: &'l Cell<u64>,
}

impl Read for BoundedReader<'_, '_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.content {
            Content::Plain(input) => input.read(buffer)?,
            Content::Packed(stream, _) => stream.read(buffer)?,
        };
        self.position += count as u64;
        if count == 0 && !self.position.is_multiple_of(BLOCK as u64) {
            return Err(Error::Truncated.into());
        }
        let budget = self.header_budget.get().checked_sub(count as u64);
        self.header_budget.set(budget.ok_or_else(|| Error::damaged("an entry's header does not end"))?);
        Ok(count)
    }
}

impl Seek for BoundedReader<'_, '_, '_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(count @ 0..) = to else { return Err(io::ErrorKind::Unsupported.into()) };
        let count = count.cast_unsigned();
        self.position = self.position.saturating_add(count);
        match &mut self.content {
            Content::Plain(input) => {
                input.require(self.position, 0)?;
                input.seek(SeekFrom::Start(self.position))?;
            }
            Content::Packed(_, limits) if self.position > limits.unpacked() => {
                return Err(limits.unpack_limit_exceeded().into());
            }
            Content::Packed(stream, _) => {
                if io::copy(&mut stream.take(count), &mut io::sink())? < count {
                    return Err(Error::Truncated.into());
                }
            }
        }
        Ok(self.position)
    }
}
