//! The limits on a reader's memory, work and output.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

const MB: u64 = 1 << 20;

/// The readers' settings.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default)]
pub struct Limits {
    /// The largest file that is read whole. Readers that seek have no such limit.
    pub max_file_size_mb: u64,
    /// How much of a text file is kept for search.
    pub text_characters: usize,
    /// How much of a PDF, Word, slide or spreadsheet file's text to keep for search.
    pub document_characters: usize,
    /// How much of an ebook's text to keep for search.
    pub ebook_characters: usize,
    /// The pages of a PDF file whose text is read.
    pub pdf_pages: usize,
    /// The rows that are read from each sheet.
    pub sheet_rows: usize,
    /// The entries of an archive that are listed.
    pub archive_entries: usize,
    /// The top-level groups of an HDF5 file that are listed.
    pub hdf5_groups: usize,
    /// The datasets of an HDF5 file that are listed.
    pub hdf5_datasets: usize,
    /// The attributes that are listed for each dataset.
    pub hdf5_attributes: usize,
    /// The variables of a netCDF file that are listed.
    pub netcdf_variables: usize,
    /// The global attributes of a scientific file that are listed.
    pub global_attributes: usize,
    /// The variables of a MAT file that are listed.
    pub mat_variables: usize,
    /// The layers of a drawing that are listed.
    pub cad_layers: usize,
    /// The blocks of a drawing, or products of a STEP file, that are listed.
    pub cad_blocks: usize,
    /// The entity types of a CAD file that are listed.
    pub cad_entity_types: usize,
    /// The most that is unpacked to read a compressed tar or a document.
    pub max_unpacked_mb: u64,
    /// The most that a highly compressed archive may claim to hold.
    pub max_archive_gb: u64,
    /// The ratio above which an archive or document counts as highly compressed.
    pub max_compression_ratio: u64,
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
            document_characters: 100_000,
            ebook_characters: 10_000,
            pdf_pages: 5,
            sheet_rows: 100,
            archive_entries: 50,
            hdf5_groups: 100,
            hdf5_datasets: 20,
            hdf5_attributes: 3,
            netcdf_variables: 20,
            global_attributes: 10,
            mat_variables: 30,
            cad_layers: 20,
            cad_blocks: 20,
            cad_entity_types: 100,
            max_unpacked_mb: 500,
            max_archive_gb: 100,
            max_compression_ratio: 100,
            max_megapixels: 200,
            thumbnail_quality: 85,
            max_memory_mb: 512,
        }
    }
}

impl Limits {
    /// Returns the bytes that a reader's large buffers may take together. A quarter is left for the worker itself.
    pub(crate) fn memory(&self) -> usize {
        usize::try_from(self.max_memory_mb.saturating_mul(MB / 4 * 3)).unwrap_or(usize::MAX)
    }

    /// Checks that buffers of `bytes` in total fit in memory, and returns that size as a `usize`.
    pub(crate) fn check_memory(&self, bytes: u64) -> Result<usize> {
        usize::try_from(bytes)
            .ok()
            .filter(|&bytes| bytes <= self.memory())
            .ok_or_else(|| self.out_of_memory())
    }

    pub(crate) fn out_of_memory(&self) -> Error {
        Error::TooLarge(format!("it cannot be decoded within {} MB (max_memory_mb)", self.max_memory_mb))
    }

    /// Checks that a file of this length may be loaded whole.
    pub(crate) fn check_loadable(&self, length: u64) -> Result<()> {
        self.check_file_size(length)?;
        self.check_memory(length).map(drop)
    }

    /// Checks that a file of this length may be read from end to end.
    pub(crate) fn check_file_size(&self, length: u64) -> Result<()> {
        if length > self.max_file_size_mb.saturating_mul(MB) {
            return Err(Error::TooLarge(format!(
                "it is over {} MB (max_file_size_mb)",
                self.max_file_size_mb
            )));
        }
        Ok(())
    }

    /// Returns the bytes that may be unpacked from one file.
    pub(crate) fn unpacked(&self) -> u64 {
        self.max_unpacked_mb.saturating_mul(MB)
    }

    pub(crate) fn unpack_limit_exceeded(&self) -> Error {
        Error::TooLarge(format!("it unpacks to more than {} MB (max_unpacked_mb)", self.max_unpacked_mb))
    }

    pub(crate) fn is_highly_compressed(&self, unpacked: u64, packed: u64) -> bool {
        unpacked > packed.saturating_mul(self.max_compression_ratio)
    }

    /// Checks that a picture of this size may be decoded, and returns its number of pixels.
    pub(crate) fn check_pixel_count(&self, (width, height): (u32, u32)) -> Result<u64> {
        let max = self.max_megapixels;
        match u64::from(width) * u64::from(height) {
            0 => Err(Error::damaged("its picture has no pixels")),
            pixels if pixels <= max.saturating_mul(1_000_000) => Ok(pixels),
            _ => {
                Err(Error::TooLarge(format!("{width} × {height} is over {max} megapixels (max_megapixels)")))
            }
        }
    }
}
