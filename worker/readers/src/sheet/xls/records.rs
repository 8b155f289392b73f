//! The records of a workbook, and the strings that run on from one into the next.

use std::io::SeekFrom;

use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::input::Source;

const CONTINUE: u16 = 0x3c;

pub struct Records<'a> {
    source: &'a mut dyn Source,
    /// What is left of the current record, last byte first.
    rest: Vec<u8>,
    /// The bytes that may still be read. This bounds the work on a file whose sheets all point to the same records.
    budget: u64,
}

impl<'a> Records<'a> {
    pub fn new(source: &'a mut dyn Source, budget: u64) -> Self {
        Self { source, rest: Vec::new(), budget }
    }

    pub fn position(&mut self) -> Result<u64> {
        Ok(self.source.stream_position()?)
    }

    pub fn go_to(&mut self, offset: u64) -> Result<()> {
        Ok(self.source.seek(SeekFrom::Start(offset)).map(drop)?)
    }

    /// Reads the next record's kind and content.
    pub fn next(&mut self) -> Result<(u16, Vec<u8>)> {
        let mut header = [0; 4];
        self.source.read_exact(&mut header)?;
        let mut header = Bytes::little(&header);
        let kind = header.u16()?;
        let length = header.u16()?;
        let too_many = || Error::TooLarge("its records are too many (max_file_size_mb)".into());
        self.budget = self.budget.checked_sub(u64::from(length) + 64).ok_or_else(too_many)?;
        let mut content = vec![0; length.into()];
        self.source.read_exact(&mut content)?;
        Ok((kind, content))
    }

    /// Sets the part of the last record from which `string` reads next.
    pub fn begin_strings(&mut self, content: &[u8]) {
        self.rest = content.iter().rev().copied().collect();
    }

    /// Reads a string that follows its length, which is `width` bytes wide.
    pub fn string(&mut self, width: u8) -> Result<String> {
        let length = self.number(width)?;
        let mut flags = self.number(1)?;
        let runs = if flags & 8 == 0 { 0 } else { self.number(2)? };
        let phonetic = if flags & 4 == 0 { 0 } else { self.number(4)? };
        let mut units = Vec::new();
        for _ in 0..length {
            // Each `CONTINUE` record says anew whether its characters are wide.
            if self.rest.is_empty() {
                flags = self.number(1)?;
            }
            units.push(u16::from_le_bytes([self.byte()?, if flags & 1 == 0 { 0 } else { self.byte()? }]));
        }
        (0..runs * 4 + phonetic).try_for_each(|_| self.byte().map(drop))?;
        Ok(String::from_utf16_lossy(&units))
    }

    fn number(&mut self, width: u8) -> Result<u64> {
        (0..width).try_fold(0, |number, index| Ok(number | u64::from(self.byte()?) << (index * 8)))
    }

    fn byte(&mut self) -> Result<u8> {
        loop {
            if let Some(byte) = self.rest.pop() {
                return Ok(byte);
            }
            let (CONTINUE, content) = self.next()? else { return Err(Error::damaged("a string breaks off")) };
            self.begin_strings(&content);
        }
    }
}
