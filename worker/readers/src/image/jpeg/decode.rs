//! Decodes a JPEG stream, from a file of its own or from a TIFF strip.

use libjpeg_turbo_rs::{ColorSpace, DecodeWarning, Decoder, JpegError, PixelFormat, ScalingFactor};

use crate::Limits;
use crate::error::{Error, Result};
use crate::picture::Channels;
use crate::picture::samples::from_ycbcr;

pub struct Decoded {
    /// The pixels. CMYK is left as stored, which in a JPEG file means inverted.
    pub samples: Vec<u8>,
    pub size: (u32, u32),
    pub channels: Channels,
    pub icc_profile: Option<Vec<u8>>,
}

/// Decodes at 1/`reduction` of the size if it can, while `held` bytes of memory are in other use.
pub fn decode(mut decoder: Decoder<'_>, reduction: u32, held: u64, limits: &Limits) -> Result<Decoded> {
    let is_unusual = has_unusual_cmyk_sampling(&decoder);
    limits.check_memory(held + memory_needed(&decoder, if is_unusual { 1 } else { reduction }))?;
    decoder.set_lenient(true);
    if is_unusual {
        return decode_cmyk_planes(decoder);
    }
    decoder.set_scale(ScalingFactor::try_new(1, reduction)?);
    let image = decoder.decode_image()?;
    check(&image.warnings)?;
    let channels = match image.pixel_format {
        PixelFormat::Grayscale => Channels::Grey,
        PixelFormat::Cmyk => Channels::Cmyk,
        _ => Channels::Rgb,
    };
    let narrow = |pixels: usize| u32::try_from(pixels).map_err(Error::damaged);
    let size = (narrow(image.width)?, narrow(image.height)?);
    Ok(Decoded { samples: image.data, size, channels, icc_profile: image.icc_profile })
}

/// Fails on the warnings that leave a visible hole.
fn check(warnings: &[DecodeWarning]) -> Result<()> {
    let mut outcome = Ok(());
    for warning in warnings {
        match *warning {
            // Some encoders end a few blocks early, which nobody sees.
            DecodeWarning::TruncatedData { decoded_mcus, total_mcus }
                if decoded_mcus < total_mcus - total_mcus / 200 =>
            {
                return Err(Error::Truncated);
            }
            DecodeWarning::HuffmanError { .. } => outcome = Err(Error::damaged("its pixels are corrupt")),
            _ => {}
        }
    }
    outcome
}

/// Returns each component's horizontal and vertical sampling factors.
fn sampling(decoder: &Decoder<'_>) -> Vec<(usize, usize)> {
    let components = decoder.header().components.iter();
    components.map(|c| (c.horizontal_sampling.into(), c.vertical_sampling.into())).collect()
}

/// Returns whether four components are subsampled unlike Photoshop's, as Pillow's may be. The decoder panics
/// on those.
fn has_unusual_cmyk_sampling(decoder: &Decoder<'_>) -> bool {
    let [first, second, third, black] = sampling(decoder)[..] else { return false };
    first != black || second != third || second != first && second != (1, 1)
}

fn decode_cmyk_planes(decoder: Decoder<'_>) -> Result<Decoded> {
    let size = (decoder.header().width.into(), decoder.header().height.into());
    let shares = sampling(&decoder);
    let icc_profile = decoder.icc_profile().ok().flatten();
    let max = shares.iter().fold((1, 1), |max, share| (share.0.max(max.0), share.1.max(max.1)));
    let is_ycck = decoder.jpeg_color_space() == ColorSpace::Ycck;
    let (raw, warnings) = decoder.decode_raw_with_warnings()?;
    check(&warnings)?;
    let mut samples = Vec::with_capacity(raw.width * raw.height * 4);
    for (x, y) in (0..raw.height).flat_map(|y| (0..raw.width).map(move |x| (x, y))) {
        let mut pixel = [0, 1, 2, 3].map(|plane| {
            let (column, row) = (x * shares[plane].0 / max.0, y * shares[plane].1 / max.1);
            raw.planes[plane].get(row * raw.plane_widths[plane] + column).copied().unwrap_or(0)
        });
        if is_ycck {
            from_ycbcr(&mut pixel[..3]);
            pixel = [!pixel[0], !pixel[1], !pixel[2], pixel[3]];
        }
        samples.extend(pixel);
    }
    Ok(Decoded { samples, size, channels: Channels::Cmyk, icc_profile })
}

fn memory_needed(decoder: &Decoder<'_>, reduction: u32) -> u64 {
    let frame = decoder.header();
    let pixels = u64::from(frame.width) * u64::from(frame.height);
    let shares = || sampling(decoder).into_iter().map(|(across, down)| (across * down) as u64);
    let samples = pixels * shares().sum::<u64>() / shares().max().unwrap_or(1).max(1);
    let is_unscaled = frame.is_lossless || frame.precision != 8;
    let output =
        pixels * frame.components.len() as u64 / if is_unscaled { 1 } else { u64::from(reduction).pow(2) };
    // Several scans add to each coefficient, so all are kept, at full size.
    let coefficients =
        if decoder.has_multiple_scans() || is_unscaled { samples * 2 + samples / 32 } else { 0 };
    coefficients + output * 3
}

impl From<JpegError> for Error {
    fn from(error: JpegError) -> Self {
        match error {
            JpegError::UnexpectedEof => Self::Truncated,
            JpegError::Unsupported(feature) => {
                Self::Unsupported(format!("a rare kind of coding ({feature})"))
            }
            JpegError::CorruptData(cause) => Self::Damaged(cause),
            JpegError::LimitExceeded { .. } | JpegError::AllocationFailed { .. } => {
                Self::TooLarge(error.to_string())
            }
            _ => Self::damaged(error),
        }
    }
}
