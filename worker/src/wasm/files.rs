//! The files of one call: its input, its output, and whatever the host grants.

use mediacell_wire::limits::{MIB, PATH_BYTES, WRITE_BYTES};
use mediacell_wire::messages::from_worker::Message;
use mediacell_wire::messages::{Access, Call, Decision};

use super::refusal::Refusal;
use crate::call::OpenFile;
use crate::link::Link;

const RANGE_BYTES: u64 = 64 * MIB as u64;

pub struct Files {
    input: Option<(String, OpenFile)>,
    /// The latest granted file, so that reading it in ranges asks the host once.
    granted: Option<(String, OpenFile)>,
    output_path: Option<String>,
    output: Vec<u8>,
    memory_bytes: u64,
    link: Link,
}

impl Files {
    pub fn new(call: &Call, input: Option<OpenFile>, link: Link, memory_bytes: u64) -> Self {
        let input = call.input_path.clone().zip(input);
        let output_path = call.output_path.clone();
        Self { input, granted: None, output_path, output: Vec::new(), memory_bytes, link }
    }

    pub fn into_output(self) -> Vec<u8> {
        self.output
    }

    pub fn size(&mut self, path: &[u8]) -> Result<u64, Refusal> {
        Ok(self.open(path)?.size()?)
    }

    pub fn read(&mut self, path: &[u8]) -> Result<Vec<u8>, Refusal> {
        let size = self.size(path)?;
        if size > self.memory_bytes {
            return Err(Refusal::Failed);
        }
        Ok(self.open(path)?.read_range(0, size)?)
    }

    pub fn read_range(&mut self, path: &[u8], offset: i64, length: i32) -> Result<Vec<u8>, Refusal> {
        let file = self.open(path)?;
        let (Ok(offset), Ok(length)) = (u64::try_from(offset), u64::try_from(length)) else {
            return Err(Refusal::Failed);
        };
        Ok(file.read_range(offset, length.min(RANGE_BYTES))?)
    }

    pub fn write(&mut self, path: &[u8], bytes: &[u8]) -> Result<(), Refusal> {
        let path = text(path)?;
        if bytes.len() > WRITE_BYTES {
            return Err(Refusal::Failed);
        }
        if self.output_path.as_deref() == Some(path) {
            self.output = bytes.to_vec();
            return Ok(());
        }
        // A write replaces the file, so an open one would be stale.
        self.granted = None;
        self.ask(path, Some(bytes.to_vec())).map(drop)
    }

    fn open(&mut self, path: &[u8]) -> Result<&mut OpenFile, Refusal> {
        let path = text(path)?;
        let is_it = |open: &Option<(String, OpenFile)>| open.as_ref().is_some_and(|(name, _)| name == path);
        let open = if is_it(&self.input) {
            &mut self.input
        } else {
            if !is_it(&self.granted) {
                let tag = self.ask(path, None)?.file.ok_or(Refusal::Failed)?;
                self.granted = Some((path.to_owned(), OpenFile::new(self.link.take_file(tag)?)));
            }
            &mut self.granted
        };
        open.as_mut().map(|(_, file)| file).ok_or(Refusal::Failed)
    }

    fn ask(&self, path: &str, write: Option<Vec<u8>>) -> Result<Decision, Refusal> {
        if path.len() > PATH_BYTES {
            return Err(Refusal::Failed);
        }
        let access = Access { path: path.to_owned(), write: write.map(Into::into) };
        let decision = self.link.ask(Message::Access(access));
        Refusal::check(&decision).map(|()| decision)
    }
}

fn text(path: &[u8]) -> Result<&str, Refusal> {
    std::str::from_utf8(path).map_err(|_| Refusal::Failed)
}
