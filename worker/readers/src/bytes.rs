//! Takes the fields of a binary record one after the other.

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

    /// The next bytes as a record of their own.
    pub fn part(&mut self, count: impl TryInto<usize>) -> Result<Self> {
        Ok(Self::new(self.take(count)?, self.is_big_endian))
    }

    pub fn skip(&mut self, count: impl TryInto<usize>) -> Result<&mut Self> {
        self.take(count)?;
        Ok(self)
    }

    /// An unsigned number of up to eight bytes.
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

    /// A field that follows its length, which is so many bytes wide.
    pub fn counted(&mut self, width: usize) -> Result<&'a [u8]> {
        let count = self.uint(width)?;
        self.take(count)
    }

    /// The next bytes, least significant first.
    fn ordered<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }
}

/// Where `needle` first stands in `bytes`.
pub fn find(bytes: &[u8], needle: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, needle)
}

/// A count or size as a factor in a ratio.
#[expect(clippy::cast_precision_loss, reason = "exact up to eight petabytes")]
pub fn float(number: u64) -> f64 {
    number as f64
}
