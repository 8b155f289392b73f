//! The members of a group: in a symbol table in old files, and in link messages in newer ones.

use super::object::{LINK, LINK_INFO, SYMBOL_TABLE};
use super::{File, Object};
use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::text::encoding;

/// How many members or attributes of one object are looked at.
pub const MAX_MEMBERS: usize = 2000;
const MAX_NAME_BYTES: u64 = 512;

/// A hard link. Soft and external links are skipped: their targets are listed anyway, or are in other files.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    order: u64,
    pub name: String,
    pub address: u64,
}

impl File<'_, '_> {
    /// Returns a group's hard links, in creation order if the file tracks that, or else by name.
    pub fn links(&mut self, group: &Object) -> Vec<Link> {
        let mut links = Vec::new();
        if let Some(table) = group.all(SYMBOL_TABLE).next() {
            let outcome = self.symbol_table(&table.content, &mut links);
            self.ok_or_record(outcome);
        }
        let dense = group.all(LINK_INFO).next().map(|info| self.dense_messages(&info.content, 8));
        for message in group.all(LINK).chain(dense.iter().flatten()) {
            let link = self.parse_link(&message.content);
            links.extend(self.ok_or_record(link).flatten());
        }
        self.has_skipped_members |= links.len() >= MAX_MEMBERS;
        links.sort();
        links
    }

    fn parse_link(&self, content: &[u8]) -> Result<Option<Link>> {
        let mut fields = Bytes::little(content);
        let flags = fields.skip(1)?.u8()?;
        let mut optional = |flag: u8, width: u8| fields.uint(if flags & flag == 0 { 0 } else { width });
        let kind = optional(8, 1)?;
        let order = optional(4, 8)?;
        let _character_set = optional(0x10, 1)?;
        let name = encoding::field(fields.counted(1 << (flags & 3))?, None);
        (kind == 0).then(|| Ok(Link { order, name, address: fields.uint(self.offset_size)? })).transpose()
    }

    fn symbol_table(&mut self, message: &[u8], links: &mut Vec<Link>) -> Result<()> {
        let mut fields = Bytes::little(message);
        let tree = fields.uint(self.offset_size)?;
        let heap = fields.uint(self.offset_size)?;
        let heap = self.block(heap, "HEAP", 28)?;
        let names = Bytes::little(&heap).skip(4 + self.length_size * 2)?.uint(self.offset_size)?;
        self.tree_node(tree, 16, names, links)
    }

    fn tree_node(&mut self, address: u64, above: u8, names: u64, links: &mut Vec<Link>) -> Result<()> {
        let header = self.block(address, "TREE", 4)?;
        let mut fields = Bytes::little(&header);
        let level = fields.skip(1)?.u8()?;
        let count = fields.uint(2)?;
        if level >= above {
            return Err(Error::damaged("a group's index holds itself"));
        }
        let offset_size = u64::from(self.offset_size);
        let length_size = u64::from(self.length_size);
        let entries = self.read(address + 8 + offset_size * 2, count * (length_size + offset_size))?;
        let mut entries = Bytes::little(&entries);
        for _ in 0..count {
            let child = entries.skip(length_size)?.uint(offset_size)?;
            match level {
                _ if links.len() >= MAX_MEMBERS => break,
                0 => self.symbols(child, names, links)?,
                _ => self.tree_node(child, level, names, links)?,
            }
        }
        Ok(())
    }

    fn symbols(&mut self, address: u64, names: u64, links: &mut Vec<Link>) -> Result<()> {
        let count = Bytes::little(&self.block(address, "SNOD", 4)?).skip(2)?.uint(2)?;
        let entries = self.read(address + 8, count * u64::from(self.length_size + self.offset_size + 24))?;
        let mut entries = Bytes::little(&entries);
        for _ in 0..count {
            let name = entries.uint(self.length_size)?;
            let address = self.address(&mut entries)?;
            entries.skip(24)?;
            if let Some(address) = address {
                let name = encoding::field(&self.read(names.saturating_add(name), MAX_NAME_BYTES)?, None);
                links.push(Link { order: 0, name, address });
            }
        }
        Ok(())
    }
}
