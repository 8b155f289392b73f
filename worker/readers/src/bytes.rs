//! A cursor that reads the fields of a binary record in order.

use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Bytes<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Bytes<'a> {
    pub fn new(rest: &'a [u8], is_big_endian: bool) -> Self {
        Self { rest, is_big_endian }
    }

    pub fn little(rest: &'a [u8]) -> Self {
        Self::new(rest, false)
    }

    pub fn big(rest: &'a [u8]) -> Self {
        Self::new(rest, true)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn take(&mut self, count: impl TryInto<usize>) -> Result<&'a [u8]> {
        let taken = count.try_into().ok().and_then(|count| self.rest.split_off(..count));
        taken.ok_or_else(|| Error::damaged("a record is shorter than its fields"))
    }

    /// Takes the next `count` bytes and returns a cursor over them alone.
    pub fn part(&mut self, count: impl TryInto<usize>) -> Result<Self> {
        Ok(Self::new(self.take(count)?, self.is_big_endian))
    }

    pub fn skip(&mut self, count: impl TryInto<usize>) -> Result<&mut Self> {
        self.take(count)?;
        Ok(self)
    }

    /// Reads an unsigned number that is `width` bytes wide, at most eight.
    pub fn uint(&mut self, width: impl TryInto<usize>) -> Result<u64> {
        let bytes = self.take(width)?.iter();
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        Ok(if self.is_big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) })
    }

    pub fn u8(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.ordered().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.ordered().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.ordered().map(u64::from_le_bytes)
    }

    /// Reads a length of `width` bytes, and then that many bytes.
    pub fn counted(&mut self, width: usize) -> Result<&'a [u8]> {
        let count = self.uint(width)?;
        self.take(count)
    }

    /// Reads `N` bytes and returns them in little-endian order.
    fn ordered<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }
}

/// Returns the offset of the first `needle` in `bytes`.
pub fn find(bytes: &[u8], needle: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, needle)
}

/// Converts a count or size to a float, for use in a ratio.
#[expect(clippy::cast_precision_loss, reason = "exact up to eight petabytes")]
pub fn float(number: u64) -> f64 {
    number as f64
}
