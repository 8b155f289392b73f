//! How much a reader may take on.

use serde::Deserialize;

use crate::error::{Error, Result};

const MB: u64 = 1 << 20;

/// The readers' settings.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Limits {
    /// The largest file that is loaded whole. Readers that seek or stream have no such limit.
    pub max_file_size_mb: u64,
    /// How much of a document's text is kept for search.
    pub text_characters: usize,
    /// The largest picture that gets a thumbnail.
    pub max_megapixels: u64,
    /// The quality of JPEG thumbnails, 1 to 100.
    pub thumbnail_quality: u8,
    /// The worker's memory limit. What cannot be decoded within it is refused.
    pub max_memory_mb: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_file_size_mb: 500,
            text_characters: 5000,
            max_megapixels: 200,
            thumbnail_quality: 85,
            max_memory_mb: 512,
        }
    }
}

impl Limits {
    /// The bytes that a reader's large buffers may take together. The rest is the worker's own.
    pub(crate) fn memory(&self) -> usize {
        usize::try_from(self.max_memory_mb.saturating_mul(MB / 4 * 3)).unwrap_or(usize::MAX)
    }

    /// Checks that buffers of so many bytes fit in memory.
    pub(crate) fn afford(&self, bytes: u64) -> Result<usize> {
        usize::try_from(bytes)
            .ok()
            .filter(|&bytes| bytes <= self.memory())
            .ok_or_else(|| self.out_of_memory())
    }

    pub(crate) fn out_of_memory(&self) -> Error {
        Error::TooLarge(format!("it cannot be decoded within {} MB (max_memory_mb)", self.max_memory_mb))
    }

    /// Checks that a file of this length may be loaded whole.
    pub(crate) fn admit_file(&self, length: u64) -> Result<()> {
        if length > self.max_file_size_mb.saturating_mul(MB) {
            return Err(Error::TooLarge(format!(
                "it is over {} MB (max_file_size_mb)",
                self.max_file_size_mb
            )));
        }
        self.afford(length).map(drop)
    }

    /// Checks that a picture of this size may be decoded, and gives its number of pixels.
    pub(crate) fn admit_picture(&self, (width, height): (u32, u32)) -> Result<u64> {
        let most = self.max_megapixels;
        match u64::from(width) * u64::from(height) {
            0 => Err(Error::damaged("its picture has no pixels")),
            pixels if pixels <= most.saturating_mul(1_000_000) => Ok(pixels),
            _ => {
                Err(Error::TooLarge(format!("{width} × {height} is over {most} megapixels (max_megapixels)")))
            }
        }
    }
}
