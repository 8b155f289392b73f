//! One call, as every kind of worker sees it.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

use mediacell_wire::limits::RESULT_BYTES;
use mediacell_wire::messages::fault::Kind;
use mediacell_wire::messages::{Call, Fault, Reply, Usage};

use crate::link::Link;

/// The code that a worker runs.
pub trait Plugin {
    /// Runs `call` on its `input` file, and notes in `usage` what that took.
    fn call(
        &self,
        call: Call,
        input: Option<OpenFile>,
        link: &Link,
        usage: &mut Usage,
    ) -> Result<Output, Fault>;
}

/// What a call yields.
#[derive(Debug, Default)]
pub struct Output {
    /// The call's result, of up to 1 MiB.
    pub result: Vec<u8>,
    /// The call's output file, of up to 16 MiB. The host gets it as `Reply::output`.
    pub output_file: Vec<u8>,
}

pub fn run(plugin: &impl Plugin, call: Call, link: &Link) -> io::Result<Reply> {
    let id = call.id;
    let input = call.input_path.as_ref().map(|_| link.take_file(id).map(OpenFile::new)).transpose()?;
    let mut usage = Usage::default();
    let outcome = plugin.call(call, input, link, &mut usage).and_then(|output| {
        check_result_size(output.result.len())?;
        Ok(output)
    });
    Ok(match outcome {
        Ok(output) => Reply {
            id,
            result: output.result.into(),
            output: output.output_file.into(),
            fault: None,
            usage: Some(usage),
        },
        Err(fault) => Reply { id, fault: Some(fault), usage: Some(usage), ..Reply::default() },
    })
}

pub fn fault(kind: Kind, message: impl Display) -> Fault {
    Fault { kind: kind.into(), message: message.to_string() }
}

pub fn check_result_size(bytes: usize) -> Result<(), Fault> {
    if bytes > RESULT_BYTES {
        return Err(fault(
            Kind::BadReply,
            format!("the reply has {bytes} bytes; the limit is {RESULT_BYTES}"),
        ));
    }
    Ok(())
}

/// A file from the host, open for reading. Other workers share its descriptor's offset, so this keeps a position of its own.
pub struct OpenFile {
    file: File,
    position: u64,
}

impl OpenFile {
    pub(crate) fn new(file: File) -> Self {
        Self { file, position: 0 }
    }

    /// Returns the file's size in bytes.
    pub fn size(&self) -> io::Result<u64> {
        // Seccomp forbids every `stat` that std knows, since each can also take a path.
        (&self.file).seek(SeekFrom::End(0))
    }

    /// Reads `length` bytes at `offset`, or fewer at the end of the file.
    pub fn read_range(&mut self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let length = length.min(self.size()?.saturating_sub(offset));
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(usize::try_from(length).map_err(io::Error::other)?)?;
        self.position = offset;
        self.take(length).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

impl Read for OpenFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // The kernel refuses offsets this large, which only a damaged file asks for.
        if self.position > i64::MAX.unsigned_abs() / 2 {
            return Ok(0);
        }
        let count = self.file.read_at(buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for OpenFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.size()?.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
