//! Where a TIFF's samples are: in strips or tiles, together or in planes. A strip is a tile of full width.

use super::compression::{Compression, Tile};
use super::directory::{ByteOrder, Directory};
use super::tag;
use crate::Limits;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::picture::samples::unpack;

const HORIZONTAL_PREDICTOR: u32 = 2;
const FLOAT_PREDICTOR: u32 = 3;

pub struct Layout {
    pub size: (u32, u32),
    pub bits: u32,
    pub samples_per_pixel: usize,
    pub compression: Compression,
    tile_size: (u32, u32),
    planes: usize,
    predictor: u32,
    order: ByteOrder,
    offsets: Vec<u64>,
    lengths: Vec<u64>,
}

impl Layout {
    pub fn read(input: &mut Input<'_>, directory: &Directory) -> Result<Self> {
        let size = directory.size(input)?;
        let mut number = |tag, default| directory.number_or(input, tag, default);
        let samples_per_pixel = number(tag::SAMPLES_PER_PIXEL, 1)?.clamp(1, u16::MAX.into()) as usize;
        let tile_size = match (number(tag::TILE_WIDTH, 0)?, number(tag::TILE_HEIGHT, 0)?) {
            (0, _) | (_, 0) => {
                (size.0, Some(number(tag::ROWS_PER_STRIP, 0)?).filter(|&n| n > 0).unwrap_or(size.1))
            }
            tile_size => tile_size,
        };
        let planes = if number(tag::PLANAR, 1)? == 2 { samples_per_pixel } else { 1 };
        let bits = number(tag::BITS_PER_SAMPLE, 1)?;
        let predictor = number(tag::PREDICTOR, 1)?;
        let mut either = |tiles, strips| match directory.numbers(input, tiles)? {
            numbers if numbers.is_empty() => directory.numbers(input, strips),
            numbers => Ok(numbers),
        };
        let offsets = either(tag::TILE_OFFSETS, tag::STRIP_OFFSETS)?;
        let lengths = either(tag::TILE_LENGTHS, tag::STRIP_LENGTHS)?;
        let compression = Compression::read(input, directory)?;
        let predictor = if compression.allows_predictor() { predictor } else { 1 };
        let order = directory.order;
        Ok(Self {
            size,
            bits,
            samples_per_pixel,
            compression,
            tile_size,
            planes,
            predictor,
            order,
            offsets,
            lengths,
        })
    }

    pub fn check_complete(&self, input: &Input<'_>) -> Result<()> {
        // Writers are known to overstate the length of an uncompressed last strip.
        let rows = u64::from(self.tile_size.1.min(self.size.1));
        let last_rows = u64::from(self.size.1 - 1) % rows + 1;
        let least =
            if self.compression.is_none() { self.row_length().saturating_mul(last_rows) } else { u64::MAX };
        let mut tiles = self.offsets.iter().zip(&self.lengths);
        tiles.try_for_each(|(&offset, &length)| input.require(offset, length.min(least)))
    }

    /// Returns the number of samples that one pixel has in one plane.
    fn interleaved(&self) -> usize {
        self.samples_per_pixel / self.planes
    }

    /// Returns the number of bytes in a row of a tile.
    fn row_length(&self) -> u64 {
        (u64::from(self.tile_size.0) * self.interleaved() as u64).saturating_mul(self.bits.into()).div_ceil(8)
    }

    /// Calls `visit` with each row's interleaved samples. Only one row of tiles is in memory at a time.
    pub fn for_each_row(
        &self,
        input: &mut Input<'_>,
        limits: &Limits,
        mut visit: impl FnMut(usize, &[u64]),
    ) -> Result<()> {
        let (tile_width, tile_height) = self.tile_size;
        let across = self.size.0.div_ceil(tile_width) as usize;
        let down = self.size.1.div_ceil(tile_height) as usize;
        let band_length = self.row_length().saturating_mul(tile_height.min(self.size.1).into());
        let band_length = band_length.saturating_mul((across * self.planes) as u64);
        let line_length = u64::from(tile_width.max(self.size.0)) * self.samples_per_pixel as u64 * 8;
        let held = limits.check_memory(band_length.saturating_add(line_length * 3))? as u64;
        let row_length = limits.check_memory(self.row_length())?;
        let mut row = vec![0; self.size.0 as usize * self.samples_per_pixel];
        let mut line = Vec::new();
        for (band, top) in (0..self.size.1).step_by(tile_height as usize).enumerate() {
            let shape = Tile { width: tile_width, rows: tile_height.min(self.size.1 - top), row_length };
            let mut tiles = Vec::new();
            for (plane, column) in (0..self.planes).flat_map(|plane| (0..across).map(move |x| (plane, x))) {
                let index = (plane * down + band) * across + column;
                let offset = *self.offsets.get(index).ok_or_else(|| Error::damaged("strips are missing"))?;
                let stored = (offset, self.lengths.get(index).copied());
                let start = column * tile_width as usize * self.samples_per_pixel + plane;
                tiles.push((start, self.compression.expand(input, stored, shape, held, limits)?));
            }
            for y in 0..shape.rows as usize {
                for (start, bytes) in &mut tiles {
                    self.unpack(&mut bytes[y * row_length..][..row_length], &mut line);
                    let slots = row[*start..].iter_mut().step_by(self.planes);
                    slots.zip(&line).for_each(|(slot, &sample)| *slot = sample);
                }
                visit(top as usize + y, &row);
            }
        }
        Ok(())
    }

    /// Turns a row of a tile into samples, undoing the predictor.
    fn unpack(&self, bytes: &mut [u8], samples: &mut Vec<u64>) {
        let stride = self.interleaved();
        let count = self.tile_size.0 as usize * self.interleaved();
        samples.clear();
        match self.bits {
            16 | 32 | 64 if self.predictor == FLOAT_PREDICTOR => {
                (stride..bytes.len()).for_each(|i| bytes[i] = bytes[i].wrapping_add(bytes[i - stride]));
                // The samples' highest bytes come first, then their second bytes, and so on.
                let sample =
                    |i: usize| bytes[i..].iter().step_by(count).fold(0, |n, &b| n << 8 | u64::from(b));
                samples.extend((0..count).map(sample));
            }
            8 => samples.extend(bytes.iter().map(|&byte| u64::from(byte))),
            16 | 24 | 32 | 64 => {
                samples
                    .extend(bytes.chunks_exact(self.bits as usize / 8).map(|bytes| self.order.number(bytes)));
            }
            bits => samples.extend(unpack(bytes, bits).take(count).map(u64::from)),
        }
        if self.predictor == HORIZONTAL_PREDICTOR {
            let mask = u64::MAX >> (64 - self.bits);
            (stride..samples.len())
                .for_each(|i| samples[i] = samples[i].wrapping_add(samples[i - stride]) & mask);
        }
    }
}
