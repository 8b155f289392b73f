//! Documents that are zip files of XML parts: Office Open XML, `OpenDocument` and EPUB.

pub mod office;
pub mod properties;

use std::collections::HashMap;
use std::io::Read;

use flate2::CrcReader;

use crate::archive::zip::{self, directory::Member};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::xml::{self, Node};
use crate::{Limits, compound};

const MAX_PARTS: usize = 100_000;
/// How much is read of a highly compressed document whose declared size exceeds `max_unpacked_mb`.
const SAMPLE_BYTES: u64 = 4 << 20;

/// An open document. If a part cannot be read, the error is kept for `close` and the other parts are still read.
pub struct Package<'a, 's> {
    input: &'a mut Input<'s>,
    limits: &'a Limits,
    /// The zip members, keyed by their names in lower case.
    parts: HashMap<String, Member>,
    /// The bytes that may still be unpacked.
    budget: u64,
    first_error: Option<Error>,
}

impl<'a, 's> Package<'a, 's> {
    pub fn open(input: &'a mut Input<'s>, limits: &'a Limits) -> Result<Self> {
        if compound::has_stream(input, &[compound::ENCRYPTED_PACKAGE]) {
            return Err(Error::Encrypted);
        }
        let mut parts = HashMap::new();
        let mut unpacked = 0_u64;
        let listed = zip::walk(input, &mut |member| {
            unpacked = unpacked.saturating_add(member.entry.size);
            if member.entry.name.len() <= 1024 {
                parts.insert(member.entry.name.trim_start_matches('/').to_lowercase(), member);
            }
            parts.len() < MAX_PARTS
        });
        let mut package = Self { input, limits, parts, budget: limits.unpacked(), first_error: listed.err() };
        if unpacked > package.budget && limits.is_highly_compressed(unpacked, package.input.len()) {
            package.budget = package.budget.min(SAMPLE_BYTES);
            package.record_error(limits.unpack_limit_exceeded());
        }
        Ok(package)
    }

    /// Returns the first error, if there was one.
    pub fn close(self) -> Result<()> {
        self.first_error.map_or(Ok(()), Err)
    }

    pub fn record_error(&mut self, error: Error) {
        self.first_error.get_or_insert(error);
    }

    pub fn has(&self, name: &str) -> bool {
        self.parts.contains_key(&name.to_lowercase())
    }

    /// Calls `visit` for each node of a part until it returns false.
    pub fn walk(&mut self, name: &str, mut visit: impl FnMut(Node<'_>) -> bool) {
        self.read(name, |content| xml::walk(content, &mut visit));
    }

    /// Calls `visit` for every node of a part. A missing part is no error.
    pub fn walk_optional(&mut self, name: &str, mut visit: impl FnMut(Node<'_>)) {
        if self.has(name) {
            self.walk(name, |node| {
                visit(node);
                true
            });
        }
    }

    /// Reads a whole part into memory.
    pub fn bytes(&mut self, name: &str) -> Option<Vec<u8>> {
        let limits = self.limits;
        self.read(name, |content| {
            // The vector doubles as it grows, and a decoder needs memory beside it.
            let mut bytes = Vec::new();
            let max = limits.memory() / 4;
            content.take(max as u64).read_to_end(&mut bytes)?;
            if bytes.len() < max { Ok(bytes) } else { Err(limits.out_of_memory()) }
        })
    }

    fn read<T>(&mut self, name: &str, reader: impl FnOnce(&mut dyn Read) -> Result<T>) -> Option<T> {
        match self.try_read(name, reader) {
            Ok(value) => Some(value),
            Err(error) => {
                self.record_error(error);
                None
            }
        }
    }

    fn try_read<T>(&mut self, name: &str, reader: impl FnOnce(&mut dyn Read) -> Result<T>) -> Result<T> {
        let missing = || Error::Damaged(format!("its part {name} is missing"));
        let member = self.parts.get(&name.to_lowercase()).ok_or_else(missing)?;
        // A part that is longer than it says ends early, with a wrong checksum.
        let mut content = CrcReader::new(member.open(self.input)?.take(member.entry.size)).take(self.budget);
        let outcome = reader(&mut content);
        let unpacked = self.budget - content.limit();
        // Opening a part costs budget too. Otherwise a document could refer to an empty part without limit.
        self.budget = content.limit().saturating_sub(1024);
        if content.limit() == 0 {
            return Err(self.limits.unpack_limit_exceeded());
        } else if unpacked >= member.entry.size && content.get_ref().crc().sum() != member.checksum {
            return Err(Error::Damaged(format!("its part {name} has a wrong checksum")));
        }
        outcome
    }
}

/// Resolves a link in the part `base` to the name of the part that it points to.
pub fn resolve(base: &str, link: &str) -> String {
    let link = link.split('#').next().unwrap_or_default();
    let mut steps: Vec<_> = if link.starts_with('/') { Vec::new() } else { base.split('/').collect() };
    steps.pop();
    for step in link.split(['/', '\\']) {
        match step {
            "" | "." => {}
            ".." => drop(steps.pop()),
            step => steps.push(step),
        }
    }
    steps.join("/")
}
