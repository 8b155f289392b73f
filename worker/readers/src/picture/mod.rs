//! Turns a decoder's rows into a small, upright sRGB picture.

mod cmyk;
pub mod samples;
mod shrink;

use mediacell_imaging::{Orientation, fit, to_srgb};

use self::shrink::Shrinker;
use crate::Limits;
use crate::error::Result;

/// The thumbnail that is asked for.
pub struct ThumbnailSpec<'a> {
    /// The maximum width and height, as displayed.
    pub bounds: (u32, u32),
    pub limits: &'a Limits,
}

/// A finished thumbnail's pixels.
pub struct Picture {
    pub rgba: Vec<u8>,
    pub size: (u32, u32),
}

/// The 8-bit samples of one pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channels {
    Grey,
    GreyAlpha,
    Rgb,
    Rgba,
    /// 255 is full ink.
    Cmyk,
}

impl Channels {
    pub fn count(self) -> usize {
        match self {
            Self::Grey => 1,
            Self::GreyAlpha => 2,
            Self::Rgb => 3,
            Self::Rgba | Self::Cmyk => 4,
        }
    }

    fn has_alpha(self) -> bool {
        matches!(self, Self::GreyAlpha | Self::Rgba)
    }
}

impl ThumbnailSpec<'_> {
    /// Returns the thumbnail's size before it is turned upright.
    pub fn stored_size(&self, size: (u32, u32), orientation: Orientation) -> (u32, u32) {
        fit(size, orientation.size(self.bounds))
    }
}

/// Takes a picture's rows one by one, so that the whole of it is never in memory.
pub struct Canvas {
    shrinker: Shrinker,
    target: (u32, u32),
    channels: Channels,
    orientation: Orientation,
}

impl Canvas {
    pub fn new(
        spec: &ThumbnailSpec<'_>,
        size: (u32, u32),
        channels: Channels,
        orientation: Orientation,
    ) -> Result<Self> {
        spec.limits.check_pixel_count(size)?;
        Self::with_target(spec.stored_size(size, orientation), size, channels, orientation, spec.limits)
    }

    /// Creates a canvas with a given target size. A decoder that has already reduced the picture needs this,
    /// because its rounding changes the aspect ratio a little.
    pub fn with_target(
        target: (u32, u32),
        size: (u32, u32),
        channels: Channels,
        orientation: Orientation,
        limits: &Limits,
    ) -> Result<Self> {
        Ok(Self { shrinker: Shrinker::new(size, target, channels, limits)?, target, channels, orientation })
    }

    /// Draws row `y`. Rows come from the top down or from the bottom up.
    pub fn draw_row(&mut self, y: usize, samples: &[u8]) {
        self.shrinker.add_row(y, samples);
    }

    /// Draws all rows, which lie one after the other.
    pub fn draw(&mut self, samples: &[u8]) {
        for (y, row) in samples.chunks_exact(self.shrinker.row_length()).enumerate() {
            self.draw_row(y, row);
        }
    }

    /// Returns the finished picture. Colours are converted last, when there are few pixels left.
    pub fn finish(self, icc_profile: Option<&[u8]>) -> Result<Picture> {
        let mut pixels = self.shrinker.finish(self.target)?;
        if self.channels == Channels::Cmyk {
            pixels = cmyk::to_rgba(&pixels, icc_profile);
        } else if let Some(profile) = icc_profile.filter(|profile| suits(profile, self.channels)) {
            to_srgb(&mut pixels, profile);
        }
        let rgba = self.orientation.apply(pixels, self.target);
        Ok(Picture { rgba, size: self.orientation.size(self.target) })
    }
}

/// Returns whether a profile fits the channels. A grey profile left in a colour picture would remove its colour.
fn suits(icc_profile: &[u8], channels: Channels) -> bool {
    icc_profile.get(16..20) != Some(b"GRAY") || matches!(channels, Channels::Grey | Channels::GreyAlpha)
}
