//! The superblock, and bounded reads at the addresses that follow from it.

use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::input::Input;

const MAGIC: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
/// The limit on all reads from one file. It also bounds the work on structures that point to themselves.
const MAX_TOTAL_BYTES: u64 = 128 << 20;
const MAX_READ_BYTES: u64 = 16 << 20;

/// Returns whether the superblock is at a usual offset. Looking further would cost every unknown file many seeks.
pub fn has_magic(input: &Input<'_>) -> bool {
    [0, 512, 1024, 2048].iter().any(|&at| input.has(at, MAGIC))
}

/// An open file. If a structure cannot be read, the error is kept for `close` and the rest is still read.
pub struct File<'a, 's> {
    input: &'a mut Input<'s>,
    /// The superblock's offset, from which addresses count. A user block may come before it.
    base: u64,
    pub(super) root: u64,
    /// The width of an address in bytes.
    pub(super) offset_size: u8,
    /// The width of a length in bytes.
    pub(super) length_size: u8,
    budget: u64,
    first_error: Option<Error>,
    /// Whether some members were skipped because there were too many.
    pub(super) has_skipped_members: bool,
    /// The address and content of the global heap that was used last.
    heap: (u64, Vec<u8>),
}

impl<'a, 's> File<'a, 's> {
    pub fn open(input: &'a mut Input<'s>) -> Result<Self> {
        let length = input.len();
        let mut places = [0].into_iter().chain((9..24).map(|power| 1 << power)).take_while(|&at| at < length);
        let base =
            places.find(|&at| input.array(at).is_ok_and(|it| &it == MAGIC)).ok_or(Error::WrongFormat)?;
        let superblock = input.up_to(base + 8, 128)?;
        let (version, offset_size, length_size, addresses) = match superblock[..] {
            [version @ (0 | 1), _, _, _, _, offset_size, length_size, ..] => {
                (version, offset_size, length_size, 16 + version * 4)
            }
            [version @ (2 | 3), offset_size, length_size, ..] => (version, offset_size, length_size, 4),
            [version @ 4..=u8::MAX, ..] => {
                return Err(Error::Unsupported(format!("superblock version {version}")));
            }
            _ => return Err(Error::Truncated),
        };
        if ![offset_size, length_size].iter().all(|width| matches!(width, 2 | 4 | 8)) {
            return Err(Error::damaged("its addresses have an impossible width"));
        }
        let mut fields = Bytes::little(&superblock);
        let end = fields.skip(addresses + offset_size * 2).and_then(|fields| fields.uint(offset_size));
        let root = fields
            .skip(if version < 2 { offset_size * 2 } else { 0 })
            .and_then(|fields| fields.uint(offset_size));
        let (Ok(end), Ok(root)) = (end, root) else { return Err(Error::Truncated) };
        let first_error = (end > length).then_some(Error::Truncated);
        Ok(Self {
            input,
            base,
            root,
            offset_size,
            length_size,
            budget: MAX_TOTAL_BYTES,
            first_error,
            has_skipped_members: false,
            heap: (0, Vec::new()),
        })
    }

    /// Returns the first error, if there was one.
    pub fn close(self) -> Result<()> {
        self.first_error.map_or(Ok(()), Err)
    }

    /// Returns `count`, unless members were skipped and it would be too low.
    pub fn total<T>(&self, count: T) -> Option<T> {
        (!self.has_skipped_members).then_some(count)
    }

    pub(super) fn ok_or_record<T>(&mut self, outcome: Result<T>) -> Option<T> {
        match outcome {
            Ok(value) => Some(value),
            Err(error) => {
                self.first_error.get_or_insert(error);
                None
            }
        }
    }

    /// Reads up to `count` bytes, and charges them to the budget. Fails if `address` is outside the file.
    pub(super) fn read(&mut self, address: u64, count: u64) -> Result<Vec<u8>> {
        const COST_PER_READ: u64 = 256;
        let count = count.min(MAX_READ_BYTES);
        let at = self.base.saturating_add(address);
        if at >= self.input.len() {
            return Err(self
                .first_error
                .clone()
                .unwrap_or_else(|| Error::damaged("an address lies outside it")));
        }
        let cost = count.min(self.input.len() - at) + COST_PER_READ;
        let exhausted =
            || Error::TooLarge(format!("its headers take more than {} MB", MAX_TOTAL_BYTES >> 20));
        self.budget = self.budget.checked_sub(cost).ok_or_else(exhausted)?;
        Ok(self.input.up_to(at, count)?)
    }

    /// Checks the signature at `address`, and returns up to `count` bytes that follow it.
    pub(super) fn block(&mut self, address: u64, signature: &str, count: u64) -> Result<Vec<u8>> {
        let mut bytes = self.read(address, count.saturating_add(4))?;
        if !bytes.starts_with(signature.as_bytes()) {
            return Err(Error::Damaged(format!("a {signature} block is missing")));
        }
        Ok(bytes.split_off(4))
    }

    /// Reads an address. Returns `None` for the undefined address, which is all ones.
    pub(super) fn address(&self, fields: &mut Bytes<'_>) -> Result<Option<u64>> {
        Ok(Some(fields.uint(self.offset_size)?)
            .filter(|address| address.count_ones() < u32::from(self.offset_size) * 8))
    }

    /// Reads a variable-length value from the global heap that `reference` points into.
    pub(super) fn variable(&mut self, reference: &[u8]) -> Result<Vec<u8>> {
        const MAX_VALUE_BYTES: u64 = 4096;
        let mut fields = Bytes::little(reference);
        let count = fields.u32()?;
        let heap = fields.uint(self.offset_size)?;
        let wanted = fields.u32()?;
        if count == 0 || heap == 0 {
            return Ok(Vec::new());
        }
        let header = (8 + u64::from(self.length_size)).next_multiple_of(8);
        if self.heap.0 != heap {
            let size = Bytes::little(&self.block(heap, "GCOL", header)?).skip(4)?.uint(self.length_size)?;
            self.heap = (heap, self.read(heap + header, size.min(2 << 20))?);
        }
        let mut objects = Bytes::little(&self.heap.1);
        loop {
            let mut entry = Bytes::little(objects.take(header)?);
            let index = entry.u16()?;
            let length = entry.skip(6)?.uint(self.length_size)?;
            if u32::from(index) == wanted {
                return Ok(objects.take(length.min(MAX_VALUE_BYTES))?.to_vec());
            }
            objects.skip(length.checked_next_multiple_of(8).unwrap_or(u64::MAX))?;
        }
    }
}
