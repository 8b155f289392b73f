//! Dense storage, which holds the links or attributes of an object that has many.
//!
//! The messages lie in a fractal heap and are indexed by a B-tree. See "Fractal Heap" and "Version 2 B-trees"
//! in the specification.

use super::File;
use super::group::MAX_MEMBERS;
use super::object::Message;
use crate::bytes::Bytes;
use crate::error::{Error, Result};

struct Heap {
    /// The address of the B-tree that indexes objects too large for the heap's blocks.
    huge: u64,
    /// The number of blocks in a row. The first two rows have the smallest blocks, and each later row doubles them.
    width: u64,
    smallest_block: u64,
    /// The size of the largest direct block. A larger block is indirect: it holds rows of its own.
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
    /// Returns the messages that a link-info or attribute-info message points to. `counter_width` is the
    /// width of the creation-order counter, which differs between the two.
    pub(super) fn dense_messages(&mut self, info: &[u8], counter_width: u8) -> Vec<Message> {
        let mut messages = Vec::new();
        let outcome = self.read_dense(info, counter_width, &mut messages);
        self.ok_or_record(outcome);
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
        let largest_object = fields.skip(1)?.uint(4)?;
        let huge = fields.skip(self.length_size)?.uint(self.offset_size)?;
        let width = fields.skip(self.length_size * 9 + self.offset_size)?.uint(2)?;
        let smallest_block = fields.uint(self.length_size)?;
        let largest_block = fields.uint(self.length_size)?;
        let offset_width = fields.u16()?.div_ceil(8);
        let root = fields.skip(2)?.uint(self.offset_size)?;
        let length_width = largest_block.max(1).ilog2().div_ceil(8).min(bytes_for(largest_object));
        let is_root_direct = fields.u16()? == 0;
        if width == 0 || !(1..=largest_block).contains(&smallest_block) || largest_block >> 32 != 0 {
            return Err(garbled());
        }
        Ok(Heap {
            huge,
            width,
            smallest_block,
            largest_block,
            offset_width,
            length_width,
            root,
            is_root_direct,
        })
    }

    fn fetch(&mut self, heap: &Heap, id: &[u8]) -> Result<Vec<u8>> {
        let mut id = Bytes::little(id);
        match id.u8()? {
            0 => {
                let offset = id.uint(heap.offset_width)?;
                let length = id.uint(heap.length_width)?;
                let address = self.locate(heap, offset)?;
                self.read(address, length)
            }
            0x10 => {
                let wanted = id.uint(id.rest().len())?;
                for record in self.records(heap.huge)? {
                    let mut fields = Bytes::little(&record);
                    let address = fields.uint(self.offset_size)?;
                    let length = fields.uint(self.length_size)?;
                    if fields.uint(self.length_size)? == wanted {
                        return self.read(address, length);
                    }
                }
                Err(garbled())
            }
            _ => Ok(id.rest().to_vec()),
        }
    }

    /// Returns the file address of an offset in the heap.
    fn locate(&mut self, heap: &Heap, mut offset: u64) -> Result<u64> {
        let mut block = heap.root;
        let mut is_direct = heap.is_root_direct;
        while !is_direct {
            let row =
                (offset / (heap.width * heap.smallest_block)).checked_ilog2().map_or(0, |power| power + 1);
            let size = heap.smallest_block << row.saturating_sub(1);
            offset -= if row == 0 { 0 } else { size * heap.width };
            let index = u64::from(row) * heap.width + offset / size;
            let offset_size = u64::from(self.offset_size);
            let entry =
                block.saturating_add(5 + offset_size + u64::from(heap.offset_width) + index * offset_size);
            block = Bytes::little(&self.read(entry, offset_size)?).uint(offset_size)?;
            offset %= size;
            is_direct = size <= heap.largest_block;
        }
        Ok(block.saturating_add(offset))
    }

    /// Returns a B-tree's records, up to `MAX_MEMBERS` of them.
    fn records(&mut self, address: u64) -> Result<Vec<Vec<u8>>> {
        const FRAME: u64 = 10;
        let header = self.block(address, "BTHD", 40)?;
        let mut fields = Bytes::little(&header);
        let node_size = fields.skip(2)?.uint(4)?;
        let record_size = fields.uint(2)?;
        let depth = fields.u16()?;
        let root = fields.skip(2)?.uint(self.offset_size)?;
        let count = fields.uint(2)?;
        if record_size == 0 || depth > 16 {
            return Err(garbled());
        }
        let mut max = node_size.saturating_sub(FRAME) / record_size;
        let mut tree = Tree { node_size, record_size, count_width: bytes_for(max), total_widths: vec![0] };
        for below in 0..usize::from(depth) {
            let pointer =
                u64::from(self.offset_size) + u64::from(tree.count_width + tree.total_widths[below]);
            let own = node_size.saturating_sub(FRAME + pointer) / (record_size + pointer);
            max = (own + 1).saturating_mul(max).saturating_add(own);
            tree.total_widths.push(bytes_for(max));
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
            if records.len() < MAX_MEMBERS {
                records.push(record.to_vec());
            }
        }
        let Some(below) = depth.checked_sub(1) else { return Ok(()) };
        for _ in 0..=count {
            let child = fields.uint(self.offset_size)?;
            let count = fields.uint(tree.count_width)?;
            fields.skip(tree.total_widths[below])?;
            if records.len() < MAX_MEMBERS {
                self.node(tree, child, count, below, records)?;
            }
        }
        Ok(())
    }
}
