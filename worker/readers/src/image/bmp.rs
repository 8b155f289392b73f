//! BMP, from Windows and OS/2, read a row at a time.
//!
//! See Microsoft's "Bitmap Storage" and the `BITMAPINFOHEADER` structure.

use std::io::{Read, Seek, SeekFrom};

use mediacell_contract::Metadata;
use mediacell_imaging::{ExifFacts, Orientation};

use crate::Limits;
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::samples::{scale, unpack};
use crate::picture::{Canvas, Channels, Picture, ThumbnailSpec};

pub const FORMAT: Format = Format {
    id: "bmp",
    name: "BMP",
    category: "image",
    extensions: &["bmp"],
    mime_types: &["image/bmp"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(picture),
};

/// The length of the first OS/2 header, which has narrower fields than all later ones.
const CORE_HEADER: u32 = 12;

/// Checks the magic. Two letters prove little, so the header's length and plane count must be right too.
fn signature(input: &mut Input<'_>) -> bool {
    input.has(0, b"BM")
        && match input.array(14).map(u32::from_le_bytes) {
            Ok(CORE_HEADER) => input.has(22, &[1, 0]),
            Ok(16 | 40 | 52 | 56 | 64 | 108 | 124) => input.has(26, &[1, 0]),
            _ => false,
        }
}

struct Header {
    length: u32,
    size: (u32, u32),
    is_top_down: bool,
    bits: u32,
    compression: u32,
    pixels_at: u64,
    /// The length of compressed pixels.
    packed_length: u64,
}

impl Header {
    fn read(input: &mut Input<'_>) -> Result<Self> {
        super::require_signature(input, signature)?;
        let mut word = |offset| input.array(offset).map(u32::from_le_bytes);
        let length = word(14)?;
        let (width, height, bits) = match length {
            CORE_HEADER => (word(18)? & 0xffff, word(18)? >> 16, word(22)? >> 16),
            _ => (word(18)?, word(22)?, word(26)? >> 16),
        };
        let (compression, packed_length) = if length >= 40 { (word(30)?, word(34)?.into()) } else { (0, 0) };
        let size = (width, height.cast_signed().unsigned_abs());
        let is_top_down = height.cast_signed() < 0;
        Ok(Self { length, size, is_top_down, bits, compression, pixels_at: word(10)?.into(), packed_length })
    }

    fn is_compressed(&self) -> bool {
        !matches!(self.compression, 0 | 3 | 6)
    }

    fn row_length(&self) -> u64 {
        (u64::from(self.size.0) * u64::from(self.bits)).div_ceil(8)
    }

    /// Returns a row's offset. Rows are padded to four bytes, though not always the last one.
    fn offset_of(&self, row: u32) -> u64 {
        self.row_length().next_multiple_of(4).saturating_mul(row.into()).saturating_add(self.pixels_at)
    }

    fn check_complete(&self, input: &Input<'_>) -> Result<()> {
        if self.is_compressed() {
            return input.require(self.pixels_at, self.packed_length);
        }
        input.require(self.offset_of(self.size.1.saturating_sub(1)), self.row_length())
    }

    fn palette(&self, input: &mut Input<'_>) -> Result<Vec<[u8; 4]>> {
        let entry_length = if self.length == CORE_HEADER { 3 } else { 4 };
        let entries = input.up_to(14 + u64::from(self.length), 1024)?;
        let mut palette: Vec<_> = entries.chunks_exact(entry_length).map(opaque).collect();
        palette.resize(256, [0, 0, 0, u8::MAX]);
        Ok(palette)
    }

    /// Returns the bit masks of red, green, blue and alpha.
    fn masks(&self, input: &mut Input<'_>) -> Result<[u32; 4]> {
        let mut mask = |index: u64| input.array(54 + index * 4).map(u32::from_le_bytes);
        Ok(match (self.compression, self.bits) {
            (0, 16) => [0x7c00, 0x03e0, 0x001f, 0],
            (0, _) => [0xff_0000, 0xff00, 0xff, 0],
            (3, _) if self.length < 56 => [mask(0)?, mask(1)?, mask(2)?, 0],
            _ => [mask(0)?, mask(1)?, mask(2)?, mask(3)?],
        })
    }
}

fn opaque(bgr: &[u8]) -> [u8; 4] {
    [bgr[2], bgr[1], bgr[0], u8::MAX]
}

fn extract(input: &mut Input<'_>, _: &Limits, metadata: &mut Metadata) -> Result<()> {
    let header = Header::read(input)?;
    super::describe(metadata, header.size, ExifFacts::default());
    header.check_complete(input)
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    let header = Header::read(input)?;
    header.check_complete(input)?;
    let mut canvas = Canvas::new(spec, header.size, Channels::Rgba, Orientation::default())?;
    let (width, height) = (header.size.0 as usize, header.size.1 as usize);
    let mut row = Vec::with_capacity(width);
    let mut draw = |stored: usize, pixels: &mut dyn FnMut(&mut Vec<[u8; 4]>)| {
        row.clear();
        pixels(&mut row);
        canvas.draw_row(if header.is_top_down { stored } else { height - 1 - stored }, row.as_flattened());
    };
    let palette = header.palette(input)?;
    match (header.compression, header.bits) {
        (1, 8) | (2, 4) => {
            let indices = expand_runs(input, &header, spec.limits)?;
            for (y, line) in indices.chunks_exact(width).enumerate() {
                draw(y, &mut |row| row.extend(line.iter().map(|&index| palette[usize::from(index)])));
            }
        }
        (0, 1 | 2 | 4 | 8 | 24) | (0 | 3 | 6, 16 | 32) => {
            let masks = header.masks(input)?;
            for y in 0..header.size.1 {
                let line = input.bytes(header.offset_of(y), header.row_length())?;
                draw(y as usize, &mut |row| match header.bits {
                    24 => row.extend(line.chunks_exact(3).map(opaque)),
                    16 => row.extend(
                        line.as_chunks().0.iter().map(|&b| masked(u16::from_le_bytes(b).into(), masks)),
                    ),
                    32 => {
                        row.extend(line.as_chunks().0.iter().map(|&b| masked(u32::from_le_bytes(b), masks)));
                    }
                    bits => row.extend(unpack(&line, bits).map(|index| palette[index as usize])),
                });
            }
        }
        (compression, bits) => {
            return Err(Error::Unsupported(format!("compression {compression} with {bits} bits a pixel")));
        }
    }
    canvas.finish(None).map(Some)
}

fn masked(pixel: u32, masks: [u32; 4]) -> [u8; 4] {
    masks.map(|mask| match mask.checked_shr(mask.trailing_zeros()) {
        None => u8::MAX,
        Some(0xff) => (pixel >> mask.trailing_zeros()).to_le_bytes()[0],
        Some(max) => scale(pixel >> mask.trailing_zeros() & max, max),
    })
}

/// Decodes run-length coding into a palette index for each pixel.
fn expand_runs(input: &mut Input<'_>, header: &Header, limits: &Limits) -> Result<Vec<u8>> {
    let mut indices = vec![0; limits.check_memory(limits.check_pixel_count(header.size)?)?];
    let width = header.size.0 as usize;
    let mut x = 0;
    let mut y = 0;
    let mut code = [0; 2];
    let mut run = Vec::new();
    input.seek(SeekFrom::Start(header.pixels_at))?;
    while let Some(row) = indices.chunks_exact_mut(width).nth(y) {
        input.read_exact(&mut code)?;
        run.clear();
        let count = match code {
            [0, 0] => {
                (x, y) = (0, y + 1);
                continue;
            }
            [0, 1] => break,
            [0, 2] => {
                input.read_exact(&mut code)?;
                (x, y) = (x + usize::from(code[0]), y + usize::from(code[1]));
                continue;
            }
            [0, count] => {
                run.resize((usize::from(count) * header.bits as usize).div_ceil(16) * 2, 0);
                input.read_exact(&mut run)?;
                count
            }
            [count, repeated] => {
                run.resize(count.into(), repeated);
                count
            }
        };
        for (slot, index) in row.iter_mut().skip(x).zip(unpack(&run, header.bits).take(count.into())) {
            *slot = index.to_le_bytes()[0];
        }
        x += usize::from(count);
    }
    Ok(indices)
}
