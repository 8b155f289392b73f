//! Where many links or attributes are kept: messages in a fractal heap, indexed by a B-tree of version 2.

use super::File;
use super::group::MOST_MEMBERS;
use super::object::Message;
use crate::bytes::Bytes;
use crate::error::{Error, Result};

struct Heap {
    /// The index of objects too large for the heap's blocks.
    huge: u64,
    /// Blocks lie in rows of this many. The first two rows have the least size, and each next one twice as much.
    width: u64,
    least_block: u64,
    /// A larger block holds rows of its own.
    largest_block: u64,
    /// The widths of the two numbers in an object's id.
    offset_width: u16,
    length_width: u32,
    root: u64,
    is_root_direct: bool,
}

struct Tree {
    node_size: u64,
    record_size: u64,
    /// The widths of a child's count of records and, by the child's depth, of its total.
    count_width: u32,
    total_widths: Vec<u32>,
}

fn garbled() -> Error {
    Error::damaged("an index of links or attributes is garbled")
}

fn bytes_for(number: u64) -> u32 {
    number.max(1).ilog2() / 8 + 1
}

impl File<'_, '_> {
    /// The messages that a link-info or attribute-info message stands for. Their counters differ in width.
    pub(super) fn dense_messages(&mut self, info: &[u8], counter_width: u8) -> Vec<Message> {
        let mut messages = Vec::new();
        let outcome = self.read_dense(info, counter_width, &mut messages);
        self.or_note(outcome);
        messages
    }

    fn read_dense(&mut self, info: &[u8], counter_width: u8, messages: &mut Vec<Message>) -> Result<()> {
        const LINK_RECORD: usize = 11;
        let mut fields = Bytes::little(info);
        let flags = fields.skip(1)?.u8()?;
        fields.skip(if flags & 1 == 0 { 0 } else { counter_width })?;
        let (Some(heap), Some(by_name)) = (self.address(&mut fields)?, self.address(&mut fields)?) else {
            return Ok(());
        };
        let heap = self.heap(heap)?;
        for record in self.records(by_name)? {
            let mut fields = Bytes::little(&record);
            let (id, flags, order) = match record.len() {
                LINK_RECORD => (&record[4..], 0, 0),
                _ => (fields.take(8)?, fields.u8()?, fields.uint(4)?),
            };
            if flags & 2 == 0 {
                messages.push(Message { kind: 0, is_shared: false, order, content: self.fetch(&heap, id)? });
            }
        }
        Ok(())
    }

    fn heap(&mut self, address: u64) -> Result<Heap> {
        let header = self.block(address, "FRHP", 160)?;
        let mut fields = Bytes::little(&header);
        if fields.skip(3)?.u16()? != 0 {
            return Err(Error::Unsupported("compressed links".into()));
        }
        let (largest_object, huge) =
            (fields.skip(1)?.uint(4)?, fields.skip(self.lengths)?.uint(self.offsets)?);
        let width = fields.skip(self.lengths * 9 + self.offsets)?.uint(2)?;
        let (least_block, largest_block) = (fields.uint(self.lengths)?, fields.uint(self.lengths)?);
        let (offset_width, root) = (fields.u16()?.div_ceil(8), fields.skip(2)?.uint(self.offsets)?);
        let length_width = largest_block.max(1).ilog2().div_ceil(8).min(bytes_for(largest_object));
        let is_root_direct = fields.u16()? == 0;
        if width == 0 || !(1..=largest_block).contains(&least_block) || largest_block >> 32 != 0 {
            return Err(garbled());
        }
        Ok(Heap { huge, width, least_block, largest_block, offset_width, length_width, root, is_root_direct })
    }

    fn fetch(&mut self, heap: &Heap, id: &[u8]) -> Result<Vec<u8>> {
        let mut id = Bytes::little(id);
        match id.u8()? {
            0 => {
                let (offset, length) = (id.uint(heap.offset_width)?, id.uint(heap.length_width)?);
                let address = self.locate(heap, offset)?;
                self.read(address, length)
            }
            0x10 => {
                let wanted = id.uint(id.rest().len())?;
                for record in self.records(heap.huge)? {
                    let mut fields = Bytes::little(&record);
                    let (address, length) = (fields.uint(self.offsets)?, fields.uint(self.lengths)?);
                    if fields.uint(self.lengths)? == wanted {
                        return self.read(address, length);
                    }
                }
                Err(garbled())
            }
            _ => Ok(id.rest().to_vec()),
        }
    }

    /// The address of an offset in the heap.
    fn locate(&mut self, heap: &Heap, mut offset: u64) -> Result<u64> {
        let (mut block, mut is_direct) = (heap.root, heap.is_root_direct);
        while !is_direct {
            let row = (offset / (heap.width * heap.least_block)).checked_ilog2().map_or(0, |power| power + 1);
            let size = heap.least_block << row.saturating_sub(1);
            offset -= if row == 0 { 0 } else { size * heap.width };
            let (index, offsets) = (u64::from(row) * heap.width + offset / size, u64::from(self.offsets));
            let entry = block.saturating_add(5 + offsets + u64::from(heap.offset_width) + index * offsets);
            block = Bytes::little(&self.read(entry, offsets)?).uint(offsets)?;
            (offset, is_direct) = (offset % size, size <= heap.largest_block);
        }
        Ok(block.saturating_add(offset))
    }

    /// The first records of a tree.
    fn records(&mut self, address: u64) -> Result<Vec<Vec<u8>>> {
        const FRAME: u64 = 10;
        let header = self.block(address, "BTHD", 40)?;
        let mut fields = Bytes::little(&header);
        let (node_size, record_size, depth) = (fields.skip(2)?.uint(4)?, fields.uint(2)?, fields.u16()?);
        let (root, count) = (fields.skip(2)?.uint(self.offsets)?, fields.uint(2)?);
        if record_size == 0 || depth > 16 {
            return Err(garbled());
        }
        let mut most = node_size.saturating_sub(FRAME) / record_size;
        let mut tree = Tree { node_size, record_size, count_width: bytes_for(most), total_widths: vec![0] };
        for below in 0..usize::from(depth) {
            let pointer = u64::from(self.offsets) + u64::from(tree.count_width + tree.total_widths[below]);
            let own = node_size.saturating_sub(FRAME + pointer) / (record_size + pointer);
            most = (own + 1).saturating_mul(most).saturating_add(own);
            tree.total_widths.push(bytes_for(most));
        }
        let mut records = Vec::new();
        if count > 0 {
            self.node(&tree, root, count, depth.into(), &mut records)?;
        }
        Ok(records)
    }

    fn node(
        &mut self,
        tree: &Tree,
        address: u64,
        count: u64,
        depth: usize,
        records: &mut Vec<Vec<u8>>,
    ) -> Result<()> {
        let node = self.block(address, if depth == 0 { "BTLF" } else { "BTIN" }, tree.node_size)?;
        let mut fields = Bytes::little(&node);
        fields.skip(2)?;
        for _ in 0..count {
            let record = fields.take(tree.record_size)?;
            records.extend((records.len() < MOST_MEMBERS).then(|| record.to_vec()));
        }
        let Some(below) = depth.checked_sub(1) else { return Ok(()) };
        for _ in 0..=count {
            let (child, count) = (fields.uint(self.offsets)?, fields.uint(tree.count_width)?);
            fields.skip(tree.total_widths[below])?;
            if records.len() < MOST_MEMBERS {
                self.node(tree, child, count, below, records)?;
            }
        }
        Ok(())
    }
}
