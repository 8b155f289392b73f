//! File access through the host.
//!
//! A call may read the file that it processes and write its `output_path`. Any other path needs a grant in
//! the manifest.

use std::io::{self, Read, Seek, SeekFrom};

use crate::host::{self, Refusal};
use crate::{Failure, Result};

/// The most bytes that the host reads in one call.
const MAX_RANGE: usize = 64 << 20;

/// Reads a whole file. Fails if the file is larger than the plugin's memory; use [`File`] for such files.
pub fn read(path: &str) -> Result<Vec<u8>> {
    host::read_file(path).map_err(|refusal| failure(refusal, "read", path))
}

/// Returns a file's size in bytes.
pub fn size(path: &str) -> Result<u64> {
    host::file_size(path).map_err(|refusal| failure(refusal, "read", path))
}

/// Creates or replaces a file.
pub fn write(path: &str, content: &[u8]) -> Result<()> {
    host::write_file(path, content).map_err(|refusal| failure(refusal, "write", path))
}

fn failure(refusal: Refusal, verb: &str, path: &str) -> Failure {
    match refusal {
        Refusal::Failed => Failure::io(format!("cannot {verb} {path}")),
        // The kind is not `io`, because trying again at the next scan would not help.
        Refusal::NotPermitted => {
            Failure::new(format!("may not {verb} {path}; grant it in [capabilities.filesystem]"))
        }
    }
}

/// A file of any size, read piece by piece. Every read calls the host, so put a
/// [`BufReader`](io::BufReader) around it for many small ones.
#[derive(Clone, Debug)]
pub struct File {
    path: String,
    size: u64,
    position: u64,
}

impl File {
    /// Opens a file for reading.
    pub fn open(path: &str) -> Result<Self> {
        Ok(Self { path: path.into(), size: size(path)?, position: 0 })
    }

    /// Returns the size in bytes that the file had when it was opened.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Reads `len` bytes from `offset`, or fewer at the end of the file. The seek position does not change.
    pub fn read_range(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.available(offset, len)];
        let mut filled = 0;
        while filled < bytes.len() {
            match self.read_once(offset + filled as u64, &mut bytes[filled..])? {
                0 => bytes.truncate(filled),
                count => filled += count,
            }
        }
        Ok(bytes)
    }

    fn available(&self, offset: u64, wanted: usize) -> usize {
        usize::try_from(self.size.saturating_sub(offset)).map_or(wanted, |left| left.min(wanted))
    }

    fn read_once(&self, offset: u64, into: &mut [u8]) -> Result<usize> {
        match self.available(offset, into.len().min(MAX_RANGE)) {
            0 => Ok(0),
            len => host::read_range(&self.path, offset, &mut into[..len])
                .map_err(|refusal| failure(refusal, "read", &self.path)),
        }
    }
}

impl Read for File {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.read_once(self.position, into).map_err(io::Error::other)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for File {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.size.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FailureKind;
    use crate::testing::TestHost;

    fn digits() -> (TestHost, File) {
        let host = TestHost::new();
        host.add_file("/digits", "0123456789");
        (host, File::open("/digits").unwrap())
    }

    #[test]
    fn a_file_reads_from_where_it_was_sought() {
        let (host, mut file) = digits();
        assert_eq!(file.seek(SeekFrom::End(-4)).unwrap(), 6);
        assert_eq!(file.seek(SeekFrom::Current(1)).unwrap(), 7);
        assert!(file.seek(SeekFrom::Current(-8)).is_err());
        assert_eq!(io::read_to_string(file).unwrap(), "789");
        assert_eq!(host.bytes_read(), 3);
    }

    #[test]
    fn a_range_stops_at_the_end_even_of_a_file_that_shrank() {
        let (host, file) = digits();
        assert_eq!(file.read_range(8, usize::MAX).unwrap(), b"89");
        assert_eq!(file.read_range(u64::MAX, 4).unwrap(), b"");
        host.add_file("/digits", "012");
        assert_eq!(file.read_range(1, 8).unwrap(), b"12");
    }

    #[test]
    fn a_missing_file_is_worth_retrying_and_a_missing_grant_is_not() {
        let (host, _) = digits();
        assert_eq!(read("/absent").unwrap_err().kind, FailureKind::Io);
        host.forbid("/digits");
        let refused = write("/digits", b"").unwrap_err();
        assert_eq!(refused.kind, FailureKind::PluginError);
        assert!(refused.message.contains("may not write /digits"));
    }
}
