//! Expands a strip or tile.

use std::io::Read;

use hayro_ccitt::{DecodeSettings, EncodingMode};
use libjpeg_turbo_rs::{ColorSpace, Decoder};
use weezl::{BitOrder, LzwStatus};

use super::directory::Directory;
use super::tag;
use crate::Limits;
use crate::error::{Error, Result};
use crate::image::jpeg;
use crate::input::Input;

/// The part of a tile that is needed.
#[derive(Clone, Copy)]
pub struct Tile {
    pub width: u32,
    pub rows: u32,
    pub row_length: usize,
}

pub struct Compression {
    scheme: Scheme,
    /// Fax machines send each byte's lowest bit first.
    is_bit_reversed: bool,
}

enum Scheme {
    None,
    Fax { mode: EncodingMode, is_byte_aligned: bool },
    Lzw,
    Jpeg { tables: Vec<u8>, is_ycbcr: bool },
    Deflate,
    PackBits,
    Other(u32),
}

impl Compression {
    pub fn read(input: &mut Input<'_>, directory: &Directory) -> Result<Self> {
        let fax = |mode, is_byte_aligned| Scheme::Fax { mode, is_byte_aligned };
        let scheme = match directory.number_or(input, tag::COMPRESSION, 1)? {
            1 => Scheme::None,
            2 => fax(EncodingMode::Group3_1D, true),
            3 if directory.number_or(input, tag::GROUP3_OPTIONS, 0)? & 1 == 0 => {
                fax(EncodingMode::Group3_1D, false)
            }
            3 => fax(EncodingMode::Group3_2D, false),
            4 => fax(EncodingMode::Group4, false),
            5 => Scheme::Lzw,
            7 => Scheme::Jpeg {
                tables: directory.bytes(input, tag::JPEG_TABLES)?,
                is_ycbcr: directory.number_or(input, tag::PHOTOMETRIC, 0)? == super::colour::YCBCR,
            },
            8 | 32946 => Scheme::Deflate,
            32773 => Scheme::PackBits,
            other => Scheme::Other(other),
        };
        Ok(Self { scheme, is_bit_reversed: directory.number_or(input, tag::FILL_ORDER, 1)? == 2 })
    }

    pub fn is_none(&self) -> bool {
        matches!(self.scheme, Scheme::None)
    }

    pub fn is_jpeg(&self) -> bool {
        matches!(self.scheme, Scheme::Jpeg { .. })
    }

    pub fn allows_predictor(&self) -> bool {
        matches!(self.scheme, Scheme::Lzw | Scheme::Deflate)
    }

    pub fn check_supported(&self) -> Result<()> {
        let Scheme::Other(code) = self.scheme else { return Ok(()) };
        Err(Error::Unsupported(match code {
            6 => "old-style JPEG compression".into(),
            34925 => "LZMA compression".into(),
            50000 => "Zstandard compression".into(),
            _ => format!("compression scheme {code}"),
        }))
    }

    /// Decompresses the tile at an offset and length. `held` is the memory that is already in use, in bytes.
    pub fn expand(
        &self,
        input: &mut Input<'_>,
        (offset, length): (u64, Option<u64>),
        tile: Tile,
        held: u64,
        limits: &Limits,
    ) -> Result<Vec<u8>> {
        let wanted = tile.row_length * tile.rows as usize;
        let mut stored = match length {
            // A sparse file leaves out its blank tiles.
            Some(0) if offset == 0 => return Ok(vec![0; wanted]),
            _ if self.is_none() => input.bytes(offset, wanted as u64)?,
            _ => {
                let length = length.unwrap_or(input.len().saturating_sub(offset));
                limits.check_memory(held.saturating_add(length))?;
                input.bytes(offset, length)?
            }
        };
        if self.is_bit_reversed && !self.is_jpeg() {
            for byte in &mut stored {
                *byte = byte.reverse_bits();
            }
        }
        let rows = match &self.scheme {
            Scheme::None | Scheme::Other(_) => stored,
            Scheme::Fax { mode, is_byte_aligned } => fax(&stored, tile, *mode, *is_byte_aligned)?,
            Scheme::Lzw => lzw(&stored, wanted)?,
            Scheme::Jpeg { tables, is_ycbcr } => jpeg(stored, tables, *is_ycbcr, tile, held, limits)?,
            Scheme::Deflate => inflate(&stored, wanted)?,
            Scheme::PackBits => pack_bits(&stored, wanted),
        };
        if rows.len() < wanted { Err(Error::damaged("a strip holds too few pixels")) } else { Ok(rows) }
    }
}

fn inflate(stored: &[u8], wanted: usize) -> Result<Vec<u8>> {
    let mut rows = Vec::with_capacity(wanted);
    flate2::bufread::ZlibDecoder::new(stored)
        .take(wanted as u64)
        .read_to_end(&mut rows)
        .map_err(Error::damaged)?;
    Ok(rows)
}

fn lzw(mut stored: &[u8], wanted: usize) -> Result<Vec<u8>> {
    let mut decoder = match stored {
        // Before TIFF 6, codes were packed as in GIF.
        [0, second, ..] if second & 1 == 1 => weezl::decode::Decoder::new(BitOrder::Lsb, 8),
        _ => weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, 8),
    };
    let mut rows = vec![0; wanted];
    let mut filled = 0;
    while filled < wanted {
        let step = decoder.decode_bytes(stored, &mut rows[filled..]);
        stored = &stored[step.consumed_in..];
        filled += step.consumed_out;
        match step.status {
            Ok(LzwStatus::Ok) => {}
            Err(error) if filled < wanted => return Err(Error::damaged(error)),
            _ => break,
        }
    }
    rows.truncate(filled);
    Ok(rows)
}

fn pack_bits(mut stored: &[u8], wanted: usize) -> Vec<u8> {
    let mut rows = Vec::with_capacity(wanted + 128);
    while rows.len() < wanted {
        stored = match *stored {
            [128, ref rest @ ..] => rest,
            [code @ 129..=255, byte, ref rest @ ..] => {
                rows.resize(rows.len() + 257 - usize::from(code), byte);
                rest
            }
            [code @ ..128, ref rest @ ..] => {
                let (literal, rest) = rest.split_at(rest.len().min(usize::from(code) + 1));
                rows.extend(literal);
                rest
            }
            _ => break,
        };
    }
    rows
}

fn jpeg(
    stored: Vec<u8>,
    tables: &[u8],
    is_ycbcr: bool,
    tile: Tile,
    held: u64,
    limits: &Limits,
) -> Result<Vec<u8>> {
    // The shared tables are a stream of their own; join the two without the markers between them.
    let stream = match (tables.strip_suffix(b"\xff\xd9"), stored.strip_prefix(b"\xff\xd8")) {
        (Some(tables), Some(scan)) => [tables, scan].concat(),
        _ => stored,
    };
    let mut decoder = Decoder::new(&stream)?;
    if !is_ycbcr && !decoder.saw_jfif_marker() && decoder.jpeg_color_space() == ColorSpace::YCbCr {
        // The decoder guessed, and the directory knows better: leave the samples as they are.
        decoder.set_output_colorspace(ColorSpace::YCbCr);
    }
    let image = jpeg::decode(decoder, 1, held + 2 * stream.len() as u64, limits)?;
    if image.size.0 as usize * image.channels.count() != tile.row_length {
        return Err(Error::damaged("a JPEG strip has the wrong width"));
    }
    Ok(image.samples)
}

fn fax(stored: &[u8], tile: Tile, encoding: EncodingMode, is_byte_aligned: bool) -> Result<Vec<u8>> {
    let settings = DecodeSettings {
        columns: tile.width,
        rows: tile.rows,
        end_of_block: true,
        end_of_line: !is_byte_aligned && encoding != EncodingMode::Group4,
        rows_are_byte_aligned: is_byte_aligned,
        encoding,
        strict: false,
        cancel: None,
    };
    let mut page = FaxPage { tile, bits: Vec::with_capacity(tile.row_length * tile.rows as usize) };
    let outcome = hayro_ccitt::decode(stored, &mut page, &settings);
    // Transmission often loses a page's last lines.
    if page.bits.len() / tile.row_length < tile.rows as usize / 10 * 9 {
        outcome.map_err(Error::damaged)?;
    } else {
        page.bits.resize(tile.row_length * tile.rows as usize, 0);
    }
    Ok(page.bits)
}

/// Rows of one bit a pixel, set for black.
struct FaxPage {
    tile: Tile,
    bits: Vec<u8>,
}

impl hayro_ccitt::Decoder for FaxPage {
    fn push_row(&mut self, changes: &[u32]) {
        let start = self.bits.len();
        self.bits.resize(start + self.tile.row_length, 0);
        for black in changes.chunks(2) {
            let end = black.get(1).map_or(self.tile.width, |&end| end.min(self.tile.width));
            (black[0]..end).for_each(|x| self.bits[start + x as usize / 8] |= 0x80 >> (x % 8));
        }
    }
}
