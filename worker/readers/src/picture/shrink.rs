//! Shrinks in two steps: averaging blocks of pixels as the rows arrive, which is cheap, down to a few times
//! the target; then Lanczos resampling, which is sharp.

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::U8x4;
use fast_image_resize::{ResizeOptions, Resizer};

use super::Channels;
use super::samples::{multiply, unpremultiply};
use crate::Limits;
use crate::error::{Error, Result};

pub struct Shrinker {
    size: (u32, u32),
    channels: Channels,
    /// The pixels across and down that are averaged into one.
    block: (u32, u32),
    /// The index of the band (a row of blocks) that is being summed.
    band: usize,
    /// The rows of pixels that have been added to the band.
    band_rows: usize,
    /// The band's sum for each sample of a row.
    sums: Vec<u32>,
    /// Each block's mean, in four channels, premultiplied so that hidden colours do not bleed.
    means: Vec<[u8; 4]>,
}

impl Shrinker {
    pub fn new(size: (u32, u32), target: (u32, u32), channels: Channels, limits: &Limits) -> Result<Self> {
        // The upper bound keeps a column's sum within 32 bits.
        let factor = |from: u32, to: u32| (from / to / 2).clamp(1, 1 << 16);
        let block = (factor(size.0, target.0), factor(size.1, target.1));
        let blocks = u64::from(size.0.div_ceil(block.0)) * u64::from(size.1.div_ceil(block.1));
        // Resampling copies the means once more, and a decoder keeps a few rows of its own.
        limits.check_memory(blocks.saturating_mul(8).saturating_add(u64::from(size.0) * 64))?;
        let sums = vec![0; size.0 as usize * channels.count()];
        let means = vec![[0; 4]; limits.check_memory(blocks)?];
        Ok(Self { size, channels, block, band: 0, band_rows: 0, sums, means })
    }

    pub fn row_length(&self) -> usize {
        self.sums.len()
    }

    pub fn add_row(&mut self, y: usize, samples: &[u8]) {
        let band = y / self.block.1 as usize;
        if band != self.band {
            self.close_band();
        }
        self.band = band;
        self.band_rows += 1;
        match self.channels {
            Channels::GreyAlpha => add_premultiplied::<2>(&mut self.sums, samples),
            Channels::Rgba => add_premultiplied::<4>(&mut self.sums, samples),
            _ => self.sums.iter_mut().zip(samples).for_each(|(sum, &sample)| *sum += u32::from(sample)),
        }
    }

    fn close_band(&mut self) {
        match self.channels {
            Channels::Grey => self.average(|[grey]| [grey, grey, grey, u8::MAX]),
            Channels::GreyAlpha => self.average(|[grey, alpha]| [grey, grey, grey, alpha]),
            Channels::Rgb => self.average(|[red, green, blue]| [red, green, blue, u8::MAX]),
            Channels::Rgba | Channels::Cmyk => self.average(|pixel| pixel),
        }
        self.sums.fill(0);
        self.band_rows = 0;
    }

    fn average<const N: usize>(&mut self, widen: impl Fn([u8; N]) -> [u8; 4]) {
        let rows = self.band_rows;
        let blocks = self.sums.as_chunks::<N>().0.chunks(self.block.0 as usize);
        let Some(means) = self.means.chunks_mut(blocks.len()).nth(self.band).filter(|_| rows > 0) else {
            return;
        };
        for (mean, columns) in means.iter_mut().zip(blocks) {
            let count = (columns.len() * rows) as u64;
            *mean = widen(std::array::from_fn(|channel| {
                let sum: u64 = columns.iter().map(|column| u64::from(column[channel])).sum();
                u8::try_from(if count == 1 { sum } else { (sum + count / 2) / count }).unwrap_or(u8::MAX)
            }));
        }
    }

    /// Returns the picture at its target size, in four channels.
    pub fn finish(mut self, target: (u32, u32)) -> Result<Vec<u8>> {
        self.close_band();
        let size = self.size;
        let block = self.block;
        let (columns, rows) = (size.0.div_ceil(block.0), size.1.div_ceil(block.1));
        let means = TypedImageRef::<U8x4>::from_buffer(columns, rows, self.means.as_flattened());
        let mut small = TypedImage::<U8x4>::new(target.0, target.1);
        // The last blocks are only partly filled.
        let (width, height) =
            (f64::from(size.0) / f64::from(block.0), f64::from(size.1) / f64::from(block.1));
        let options = ResizeOptions::new().use_alpha(false).crop(0.0, 0.0, width, height);
        Resizer::new()
            .resize_typed(&means.map_err(Error::damaged)?, &mut small, &options)
            .map_err(Error::damaged)?;
        let mut pixels: Vec<u8> = small.pixels().iter().flat_map(|pixel| pixel.0).collect();
        if self.channels.has_alpha() {
            pixels.chunks_exact_mut(4).for_each(unpremultiply);
        }
        Ok(pixels)
    }
}

fn add_premultiplied<const N: usize>(sums: &mut [u32], samples: &[u8]) {
    for (sums, pixel) in sums.as_chunks_mut::<N>().0.iter_mut().zip(samples.as_chunks::<N>().0) {
        let mut pixel = *pixel;
        let alpha = pixel[N - 1];
        if alpha < u8::MAX {
            pixel[..N - 1].iter_mut().for_each(|sample| *sample = multiply(*sample, alpha));
        }
        sums.iter_mut().zip(pixel).for_each(|(sum, sample)| *sum += u32::from(sample));
    }
}
