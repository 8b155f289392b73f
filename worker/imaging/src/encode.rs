//! Writes a thumbnail's bytes.

use std::borrow::Cow;
use std::error::Error;

use mediacell_contract::{Failure, ThumbnailFormat};

type Encoded = Result<Vec<u8>, Box<dyn Error>>;

/// Encodes a picture of `(width, height)`, given as sRGB and alpha, not premultiplied, in rows from the top.
///
/// `quality`, 1 to 100, is for JPEG; PNG and WebP are lossless.
pub fn encode(
    rgba: &[u8],
    size: (u32, u32),
    format: ThumbnailFormat,
    quality: u8,
) -> Result<Vec<u8>, Failure> {
    let (samples, channels) = if format == ThumbnailFormat::Jpeg || is_opaque(rgba) {
        (Cow::Owned(over_white(rgba)), 3)
    } else {
        (Cow::Borrowed(rgba), 4)
    };
    let expected = (u64::from(size.0) * u64::from(size.1)).saturating_mul(channels);
    let encoded = match format {
        _ if expected == 0 || expected != samples.len() as u64 => {
            Err("its pixels do not match its size".into())
        }
        ThumbnailFormat::Jpeg => jpeg(&samples, size, quality),
        ThumbnailFormat::Png => png(&samples, size, channels == 4),
        ThumbnailFormat::Webp => webp(&samples, size, channels == 4),
    };
    encoded.map_err(|cause| Failure::new(format!("cannot write the thumbnail as {}: {cause}", format.name())))
}

fn is_opaque(rgba: &[u8]) -> bool {
    rgba.chunks_exact(4).all(|pixel| pixel[3] == u8::MAX)
}

fn over_white(rgba: &[u8]) -> Vec<u8> {
    let blend = |sample: u8, alpha: u8| {
        let ink = (u16::from(!sample) * u16::from(alpha) + 127) / 255;
        !u8::try_from(ink).unwrap_or(u8::MAX)
    };
    let (pixels, _) = rgba.as_chunks::<4>();
    pixels.iter().flat_map(|&[red, green, blue, alpha]| [red, green, blue].map(|s| blend(s, alpha))).collect()
}

fn jpeg(rgb: &[u8], (width, height): (u32, u32), quality: u8) -> Encoded {
    let mut bytes = Vec::new();
    let encoder = jpeg_encoder::Encoder::new(&mut bytes, quality.clamp(1, 100));
    encoder.encode(rgb, width.try_into()?, height.try_into()?, jpeg_encoder::ColorType::Rgb)?;
    Ok(bytes)
}

fn png(samples: &[u8], (width, height): (u32, u32), has_alpha: bool) -> Encoded {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(if has_alpha { png::ColorType::Rgba } else { png::ColorType::Rgb });
    let mut writer = encoder.write_header()?;
    writer.write_image_data(samples)?;
    writer.finish()?;
    Ok(bytes)
}

fn webp(samples: &[u8], (width, height): (u32, u32), has_alpha: bool) -> Encoded {
    let mut bytes = Vec::new();
    let colour = if has_alpha { image_webp::ColorType::Rgba8 } else { image_webp::ColorType::Rgb8 };
    image_webp::WebPEncoder::new(&mut bytes).encode(samples, width, height, colour)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::{ThumbnailFormat, encode, over_white};

    #[test]
    fn transparency_is_laid_over_white() {
        let rgba = [10, 20, 30, 255, 10, 20, 30, 0, 0, 0, 255, 128];
        assert_eq!(over_white(&rgba), [10, 20, 30, 255, 255, 255, 127, 127, 255]);
    }

    #[test]
    fn a_wrong_size_is_an_error_in_every_format() {
        for format in [ThumbnailFormat::Jpeg, ThumbnailFormat::Png, ThumbnailFormat::Webp] {
            assert!(encode(&[0; 8], (2, 1), format, 85).is_ok());
            assert!(encode(&[0; 8], (2, 2), format, 85).is_err());
        }
    }
}
