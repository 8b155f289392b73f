//! What a TIFF's samples mean.

use super::directory::Directory;
use super::layout::Layout;
use super::tag;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::picture::Channels;
use crate::picture::samples::{from_ycbcr, scale, to_byte, unpremultiply};

pub const YCBCR: u32 = 6;

enum Model {
    /// The samples are the channels.
    Direct,
    WhiteIsZero,
    Palette(Vec<[u8; 3]>),
    YCbCr,
}

enum Number {
    /// Unsigned samples of up to 16 bits, with a table of each value's 8-bit equivalent.
    Small(Vec<u8>),
    Unsigned,
    Signed,
    Float,
}

pub struct Colour {
    pub channels: Channels,
    model: Model,
    number: Number,
    bits: u32,
    samples_per_pixel: usize,
    is_premultiplied: bool,
    /// The least and the greatest sample.
    range: (f64, f64),
}

impl Colour {
    pub fn read(input: &mut Input<'_>, directory: &Directory, layout: &Layout) -> Result<Self> {
        layout.compression.check_supported()?;
        let bits = layout.bits;
        let samples_per_pixel = layout.samples_per_pixel;
        let number = match (directory.number_or(input, tag::SAMPLE_FORMAT, 1)?, bits) {
            (1 | 4, 1..=16) => Number::Small((0..1 << bits).map(|n| scale(n, (1 << bits) - 1)).collect()),
            (1 | 4, 24 | 32 | 64) => Number::Unsigned,
            (2, 8 | 16 | 32 | 64) => Number::Signed,
            (3, 32 | 64) => Number::Float,
            (format, _) => return Err(Error::Unsupported(format!("{bits}-bit samples in format {format}"))),
        };
        // An extra sample is 0 if it has no stated meaning, 1 if premultiplied alpha and 2 if plain alpha.
        let extra = directory.number_or(input, tag::EXTRA_SAMPLES, 2)?;
        let grey = if samples_per_pixel > 1 && extra != 0 { Channels::GreyAlpha } else { Channels::Grey };
        let rgb = if samples_per_pixel > 3 && extra != 0 { Channels::Rgba } else { Channels::Rgb };
        let likely = if samples_per_pixel >= 3 { 2 } else { u32::from(bits > 1) };
        let (model, channels) =
            match (directory.number_or(input, tag::PHOTOMETRIC, likely)?, samples_per_pixel) {
                (0, _) => (Model::WhiteIsZero, grey),
                (1, _) | (2 | YCBCR, 1) => (Model::Direct, grey),
                (2, 3..) => (Model::Direct, rgb),
                (3, _) if bits <= 16 => {
                    (Model::Palette(palette(&directory.numbers(input, tag::PALETTE)?)), Channels::Rgb)
                }
                (5, 4..) => (Model::Direct, Channels::Cmyk),
                (YCBCR, 3) if layout.compression.is_jpeg() => (Model::Direct, Channels::Rgb),
                (YCBCR, 3) if directory.numbers(input, tag::CHROMA_SUBSAMPLING)? == [1, 1] => {
                    (Model::YCbCr, Channels::Rgb)
                }
                (YCBCR, 3) => return Err(Error::Unsupported("subsampled YCbCr without JPEG".into())),
                // For L*a*b*, the lightness alone makes a fair thumbnail.
                (8 | 9, _) => (Model::Direct, Channels::Grey),
                (model, samples) => {
                    return Err(Error::Unsupported(format!("colour model {model} with {samples} samples")));
                }
            };
        let is_premultiplied = extra == 1 && matches!(channels, Channels::GreyAlpha | Channels::Rgba);
        let range = (f64::INFINITY, f64::NEG_INFINITY);
        Ok(Self { channels, model, number, bits, samples_per_pixel, is_premultiplied, range })
    }

    /// Returns whether the samples must be stretched to their own range. Measurements, such as heights or
    /// counts, have no fixed black and white.
    pub fn needs_range(&self) -> bool {
        !matches!(self.number, Number::Small(_))
    }

    pub fn widen_range(&mut self, samples: &[u64]) {
        for &sample in samples {
            // Maps mark a missing value with one of the largest floats.
            if let Some(value) = Some(self.value(sample)).filter(|value| value.abs() < 1e37) {
                self.range = (self.range.0.min(value), self.range.1.max(value));
            }
        }
    }

    /// Converts a row's samples to [`Self::channels`].
    pub fn convert(&self, samples: &[u64], row: &mut Vec<u8>) {
        let count = self.channels.count();
        row.resize(samples.len() / self.samples_per_pixel * count, 0);
        for (pixel, samples) in row.chunks_exact_mut(count).zip(samples.chunks_exact(self.samples_per_pixel))
        {
            pixel.iter_mut().zip(samples).for_each(|(byte, &sample)| *byte = self.byte(sample));
            match &self.model {
                Model::Direct => {}
                Model::WhiteIsZero => pixel[0] = !pixel[0],
                Model::Palette(colours) => pixel.copy_from_slice(&look_up(colours, samples[0])),
                Model::YCbCr => from_ycbcr(pixel),
            }
            if self.is_premultiplied {
                unpremultiply(pixel);
            }
        }
    }

    fn byte(&self, sample: u64) -> u8 {
        match &self.number {
            Number::Small(bytes) => look_up(bytes, sample),
            _ => to_byte((self.value(sample) - self.range.0) / (self.range.1 - self.range.0) * 255.0),
        }
    }

    #[expect(
        clippy::cast_precision_loss,
        clippy::cast_possible_truncation,
        reason = "eight bits are kept in the end"
    )]
    fn value(&self, sample: u64) -> f64 {
        let unused = 64 - self.bits;
        match self.number {
            Number::Small(_) | Number::Unsigned => sample as f64,
            Number::Signed => (sample.cast_signed() << unused >> unused) as f64,
            Number::Float if self.bits == 32 => f32::from_bits(sample as u32).into(),
            Number::Float => f64::from_bits(sample),
        }
    }
}

fn look_up<T: Copy + Default>(table: &[T], index: u64) -> T {
    usize::try_from(index).ok().and_then(|index| table.get(index)).copied().unwrap_or_default()
}

/// Builds the palette. The tag lists all reds, then all greens, then all blues, in 16 bits or, wrongly, in 8.
fn palette(levels: &[u64]) -> Vec<[u8; 3]> {
    let count = levels.len() / 3;
    let byte = usize::from(levels.iter().any(|&level| level > 255));
    (0..count)
        .map(|index| [0, 1, 2].map(|channel| levels[channel * count + index].to_le_bytes()[byte]))
        .collect()
}
