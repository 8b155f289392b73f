//! The superblock, and bounded reads at the addresses that follow from it.

use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::input::Input;

const MAGIC: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
/// All that is read of one file. It also ends the work on structures that point to themselves.
const MOST_BYTES: u64 = 128 << 20;
const LONGEST_READ: u64 = 16 << 20;

/// Whether the superblock is in one of its usual places. Looking further would cost every unknown file many seeks.
pub fn has_magic(input: &Input<'_>) -> bool {
    [0, 512, 1024, 2048].iter().any(|&at| input.has(at, MAGIC))
}

/// An open file. What cannot be read is remembered as its problem, and the rest is still read.
pub struct File<'a, 's> {
    input: &'a mut Input<'s>,
    /// Addresses count from the superblock, which may follow a block of the user's.
    base: u64,
    pub(super) root: u64,
    /// The widths of addresses and of lengths.
    pub(super) offsets: u8,
    pub(super) lengths: u8,
    room: u64,
    problem: Option<Error>,
    /// Whether members were passed over, as there were too many.
    pub(super) is_sampled: bool,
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
        let (version, offsets, lengths, addresses) = match superblock[..] {
            [version @ (0 | 1), _, _, _, _, offsets, lengths, ..] => {
                (version, offsets, lengths, 16 + version * 4)
            }
            [version @ (2 | 3), offsets, lengths, ..] => (version, offsets, lengths, 4),
            [version @ 4..=u8::MAX, ..] => {
                return Err(Error::Unsupported(format!("superblock version {version}")));
            }
            _ => return Err(Error::Truncated),
        };
        if ![offsets, lengths].iter().all(|width| matches!(width, 2 | 4 | 8)) {
            return Err(Error::damaged("its addresses have an impossible width"));
        }
        let mut fields = Bytes::little(&superblock);
        let end = fields.skip(addresses + offsets * 2).and_then(|fields| fields.uint(offsets));
        let root =
            fields.skip(if version < 2 { offsets * 2 } else { 0 }).and_then(|fields| fields.uint(offsets));
        let (Ok(end), Ok(root)) = (end, root) else { return Err(Error::Truncated) };
        let problem = (end > length).then_some(Error::Truncated);
        Ok(Self {
            input,
            base,
            root,
            offsets,
            lengths,
            room: MOST_BYTES,
            problem,
            is_sampled: false,
            heap: (0, Vec::new()),
        })
    }

    /// Reports the first problem, if there was one.
    pub fn close(self) -> Result<()> {
        self.problem.map_or(Ok(()), Err)
    }

    /// A count of the members that were listed, if those were all.
    pub fn total<T>(&self, count: T) -> Option<T> {
        (!self.is_sampled).then_some(count)
    }

    pub(super) fn or_note<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|problem| self.problem.get_or_insert(problem)).ok()
    }

    /// Up to `count` bytes, and at least one.
    pub(super) fn read(&mut self, address: u64, count: u64) -> Result<Vec<u8>> {
        const PRICE_OF_A_READ: u64 = 256;
        let count = count.min(LONGEST_READ);
        let at = self.base.saturating_add(address);
        if at >= self.input.len() {
            return Err(self.problem.clone().unwrap_or_else(|| Error::damaged("an address lies outside it")));
        }
        let price = count.min(self.input.len() - at) + PRICE_OF_A_READ;
        let exhausted = || Error::TooLarge(format!("its headers take more than {} MB", MOST_BYTES >> 20));
        self.room = self.room.checked_sub(price).ok_or_else(exhausted)?;
        Ok(self.input.up_to(at, count)?)
    }

    /// Up to `count` bytes that follow a signature.
    pub(super) fn block(&mut self, address: u64, signature: &str, count: u64) -> Result<Vec<u8>> {
        let mut bytes = self.read(address, count.saturating_add(4))?;
        if !bytes.starts_with(signature.as_bytes()) {
            return Err(Error::Damaged(format!("a {signature} block is missing")));
        }
        Ok(bytes.split_off(4))
    }

    /// An address, unless it is the one that stands for none.
    pub(super) fn address(&self, fields: &mut Bytes<'_>) -> Result<Option<u64>> {
        Ok(Some(fields.uint(self.offsets)?)
            .filter(|address| address.count_ones() < u32::from(self.offsets) * 8))
    }

    /// The content of a variable-length value, which lies in a global heap.
    pub(super) fn variable(&mut self, reference: &[u8]) -> Result<Vec<u8>> {
        const LONGEST: u64 = 4096;
        let mut fields = Bytes::little(reference);
        let (count, heap, wanted) = (fields.u32()?, fields.uint(self.offsets)?, fields.u32()?);
        if count == 0 || heap == 0 {
            return Ok(Vec::new());
        }
        let header = (8 + u64::from(self.lengths)).next_multiple_of(8);
        if self.heap.0 != heap {
            let size = Bytes::little(&self.block(heap, "GCOL", header)?).skip(4)?.uint(self.lengths)?;
            self.heap = (heap, self.read(heap + header, size.min(2 << 20))?);
        }
        let mut objects = Bytes::little(&self.heap.1);
        loop {
            let mut entry = Bytes::little(objects.take(header)?);
            let (index, length) = (entry.u16()?, entry.skip(6)?.uint(self.lengths)?);
            if u32::from(index) == wanted {
                return Ok(objects.take(length.min(LONGEST))?.to_vec());
            }
            objects.skip(length.checked_next_multiple_of(8).unwrap_or(u64::MAX))?;
        }
    }
}
