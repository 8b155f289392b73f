//! Recognises a file cheaply, by a hash of its size and of a few samples of its bytes.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use mediacell_store::library::Stamp;

use crate::files;

/// Most formats keep their tags at the start.
const HEAD_BYTES: u64 = 16 * 1024;
const SAMPLE_BYTES: u64 = 4 * 1024;

/// An open file, with its current stamp and fingerprint.
pub struct SampledFile {
    pub file: File,
    pub stamp: Stamp,
    /// A hash of the file's size and of samples from its start, middle and end.
    pub fingerprint: [u8; 16],
}

impl SampledFile {
    /// Opens the file at a resolved path, and reads the samples.
    pub fn open(path: &Path) -> io::Result<Self> {
        let (file, stamp) = open(path)?;
        Ok(Self { fingerprint: fingerprint(&file, stamp.size.unsigned_abs())?, file, stamp })
    }
}

/// Opens a file without reading it.
pub fn open(path: &Path) -> io::Result<(File, Stamp)> {
    let file = files::open_file(path)?;
    let stamp = Stamp::of(&file)?;
    Ok((file, stamp))
}

/// Computes a file's fingerprint. Fingerprints are stored, so a change to this function would lose track of the files
/// that were moved since their last scan.
fn fingerprint(file: &File, size: u64) -> io::Result<[u8; 16]> {
    let samples: &[_] = if size <= HEAD_BYTES + 2 * SAMPLE_BYTES {
        &[(0, size)]
    } else {
        &[(0, HEAD_BYTES), (size / 2, SAMPLE_BYTES), (size - SAMPLE_BYTES, SAMPLE_BYTES)]
    };
    let mut bytes = Vec::new();
    for &(offset, length) in samples {
        let start = bytes.len();
        bytes.resize(start + usize::try_from(length).map_err(io::Error::other)?, 0);
        file.read_exact_at(&mut bytes[start..], offset)?;
    }
    let mut fingerprint = [0; 16];
    blake3::Hasher::new().update(&bytes).update(&size.to_le_bytes()).finalize_xof().fill(&mut fingerprint);
    Ok(fingerprint)
}
