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

const MOST_PARTS: usize = 100_000;
/// How much is read of a document that is past `max_unpacked_mb` by its own account.
const SAMPLE_BYTES: u64 = 4 << 20;

/// An open document. A part that cannot be read is remembered as its problem, and the others are still read.
pub struct Package<'a, 's> {
    input: &'a mut Input<'s>,
    limits: &'a Limits,
    /// By name in lower case.
    parts: HashMap<String, Member>,
    /// The bytes that may still be unpacked.
    room: u64,
    problem: Option<Error>,
}

impl<'a, 's> Package<'a, 's> {
    pub fn open(input: &'a mut Input<'s>, limits: &'a Limits) -> Result<Self> {
        if compound::has_stream(input, &[compound::ENCRYPTED_PACKAGE]) {
            return Err(Error::Encrypted);
        }
        let (mut parts, mut unpacked) = (HashMap::new(), 0_u64);
        let listed = zip::walk(input, &mut |member| {
            unpacked = unpacked.saturating_add(member.entry.size);
            if member.entry.name.len() <= 1024 {
                parts.insert(member.entry.name.trim_start_matches('/').to_lowercase(), member);
            }
            parts.len() < MOST_PARTS
        });
        let mut package = Self { input, limits, parts, room: limits.unpacked(), problem: listed.err() };
        if unpacked > package.room && limits.is_highly_compressed(unpacked, package.input.len()) {
            package.room = package.room.min(SAMPLE_BYTES);
            package.note(limits.unpacks_too_far());
        }
        Ok(package)
    }

    /// Reports the first problem, if there was one.
    pub fn close(self) -> Result<()> {
        self.problem.map_or(Ok(()), Err)
    }

    pub fn note(&mut self, problem: Error) {
        self.problem.get_or_insert(problem);
    }

    pub fn has(&self, name: &str) -> bool {
        self.parts.contains_key(&name.to_lowercase())
    }

    /// Shows a part's nodes to `visit` for as long as that returns true.
    pub fn walk(&mut self, name: &str, mut visit: impl FnMut(Node<'_>) -> bool) {
        self.read(name, |content| xml::walk(content, &mut visit));
    }

    /// Shows all nodes of a part to `visit`, if there is such a part.
    pub fn walk_optional(&mut self, name: &str, mut visit: impl FnMut(Node<'_>)) {
        if self.has(name) {
            self.walk(name, |node| {
                visit(node);
                true
            });
        }
    }

    /// A whole part.
    pub fn bytes(&mut self, name: &str) -> Option<Vec<u8>> {
        let limits = self.limits;
        self.read(name, |content| {
            // The list doubles as it grows, and a decoder needs room beside it.
            let (mut bytes, most) = (Vec::new(), limits.memory() / 4);
            content.take(most as u64).read_to_end(&mut bytes)?;
            if bytes.len() < most { Ok(bytes) } else { Err(limits.out_of_memory()) }
        })
    }

    fn read<T>(&mut self, name: &str, reader: impl FnOnce(&mut dyn Read) -> Result<T>) -> Option<T> {
        self.try_read(name, reader).map_err(|error| self.note(error)).ok()
    }

    fn try_read<T>(&mut self, name: &str, reader: impl FnOnce(&mut dyn Read) -> Result<T>) -> Result<T> {
        let missing = || Error::Damaged(format!("its part {name} is missing"));
        let member = self.parts.get(&name.to_lowercase()).ok_or_else(missing)?;
        // A part that is longer than it says ends early, with a wrong checksum.
        let mut content = CrcReader::new(member.open(self.input)?.take(member.entry.size)).take(self.room);
        let outcome = reader(&mut content);
        let unpacked = self.room - content.limit();
        // Opening a part has its price too, or a list could name an empty one without end.
        self.room = content.limit().saturating_sub(1024);
        if content.limit() == 0 {
            return Err(self.limits.unpacks_too_far());
        } else if unpacked >= member.entry.size && content.get_ref().crc().sum() != member.checksum {
            return Err(Error::Damaged(format!("its part {name} has a wrong checksum")));
        }
        outcome
    }
}

/// The name of the part that a link in the part `base` points to.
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
