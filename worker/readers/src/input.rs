//! The file being read.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use mediacell_contract::Failure;

use crate::error::{Error, Result};

/// An open file, at any position. It need not be buffered.
pub trait Source: Read + Seek {}

impl<T: Read + Seek + ?Sized> Source for T {}

const HEAD_BYTES: u64 = 4096;

/// A buffered [`Source`] that keeps its buffer across seeks and remembers read errors.
///
/// Decoders wrap, reword or swallow errors, so only the error recorded here tells a failing disk from a damaged file.
pub struct Input<'a> {
    reader: BufReader<&'a mut dyn Source>,
    /// The logical position. It may be past the end of the file, although `reader` stops at the end.
    position: u64,
    length: u64,
    head: Vec<u8>,
    read_error: Option<Failure>,
}

impl<'a> Input<'a> {
    pub fn open(source: &'a mut dyn Source) -> std::result::Result<Self, Failure> {
        let length = source.seek(SeekFrom::End(0)).map_err(|error| unreadable(&error))?;
        source.rewind().map_err(|error| unreadable(&error))?;
        let mut input =
            Self { reader: BufReader::new(source), position: 0, length, head: Vec::new(), read_error: None };
        input.head = input.up_to(0, HEAD_BYTES).map_err(|error| unreadable(&error))?;
        input.rewind().map_err(|error| unreadable(&error))?;
        Ok(input)
    }

    /// Reports the first read error, if there was one.
    pub fn close(self) -> std::result::Result<(), Failure> {
        self.read_error.map_or(Ok(()), Err)
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    /// Returns the file's first few kilobytes.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// Returns whether the file's head holds `bytes` at `offset`.
    pub fn has(&self, offset: usize, bytes: &[u8]) -> bool {
        self.head.get(offset..).is_some_and(|rest| rest.starts_with(bytes))
    }

    /// Reads `count` bytes at `offset`, or fewer if the file ends first.
    pub fn up_to(&mut self, offset: u64, count: u64) -> io::Result<Vec<u8>> {
        let count = count.min(self.length.saturating_sub(offset));
        let mut bytes = vec![0; usize::try_from(count).map_err(io::Error::other)?];
        self.seek(SeekFrom::Start(offset))?;
        self.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// Reads exactly `count` bytes at `offset`.
    pub fn bytes(&mut self, offset: u64, count: u64) -> Result<Vec<u8>> {
        self.require(offset, count)?;
        Ok(self.up_to(offset, count)?)
    }

    /// Reads exactly `N` bytes at `offset`.
    pub fn array<const N: usize>(&mut self, offset: u64) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.seek(SeekFrom::Start(offset))?;
        self.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// Reads the last `count` bytes, or the whole file if it is shorter.
    pub fn tail(&mut self, count: u64) -> Result<Vec<u8>> {
        Ok(self.up_to(self.length.saturating_sub(count), count)?)
    }

    /// Yields the offsets of `mark` in the file's last 32 MiB or so, from the end backwards.
    pub fn rfind_all(&mut self, mark: &[u8]) -> impl Iterator<Item = u64> {
        const STEP: u64 = 256 << 10;
        const MAX_STEPS: usize = 128;
        let starts = (0..self.length.div_ceil(STEP)).rev().take(MAX_STEPS).map(|step| step * STEP);
        starts.flat_map(move |start| {
            let piece = self.up_to(start, STEP + mark.len() as u64 - 1).unwrap_or_default();
            memchr::memmem::rfind_iter(&piece, mark).map(|at| start + at as u64).collect::<Vec<_>>()
        })
    }

    /// Checks that the file holds `count` bytes at `offset`.
    pub fn require(&self, offset: u64, count: u64) -> Result<()> {
        if offset.saturating_add(count) <= self.length { Ok(()) } else { Err(Error::Truncated) }
    }

    /// Returns the bytes left before the length measured at opening. Reads stop there even if the file has grown.
    fn remaining(&self) -> usize {
        usize::try_from(self.length.saturating_sub(self.position)).unwrap_or(usize::MAX)
    }
}

fn unreadable(error: &io::Error) -> Failure {
    Failure::io(format!("cannot read the file: {error}"))
}

fn remember(slot: &mut Option<Failure>, error: &io::Error) {
    if error.kind() != io::ErrorKind::Interrupted {
        slot.get_or_insert_with(|| unreadable(error));
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = buffer.len().min(self.remaining());
        let count = self
            .reader
            .read(&mut buffer[..wanted])
            .inspect_err(|error| remember(&mut self.read_error, error))?;
        self.position += count as u64;
        Ok(count)
    }
}

impl BufRead for Input<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let remaining = self.remaining();
        let buffer = self.reader.fill_buf().inspect_err(|error| remember(&mut self.read_error, error))?;
        Ok(&buffer[..buffer.len().min(remaining)])
    }

    fn consume(&mut self, count: usize) {
        self.reader.consume(count);
        self.position += count as u64;
    }
}

impl Seek for Input<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(delta) => self.length.checked_add_signed(delta),
            SeekFrom::Current(delta) => self.position.checked_add_signed(delta),
        };
        let target = target.ok_or(io::ErrorKind::UnexpectedEof)?;
        let delta = target.min(self.length).wrapping_sub(self.position.min(self.length)).cast_signed();
        self.reader.seek_relative(delta).inspect_err(|error| remember(&mut self.read_error, error))?;
        self.position = target;
        Ok(target)
    }
}
