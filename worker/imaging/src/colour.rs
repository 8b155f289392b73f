//! Colour management.

use moxcms::{ColorProfile, DataColorSpace, Layout, TransformOptions};

/// Converts RGBA pixels from the RGB or grey space of an ICC profile to sRGB.
///
/// A damaged or unsuitable profile leaves the pixels alone: slightly wrong colours beat no picture.
pub fn to_srgb(rgba: &mut [u8], icc_profile: &[u8]) {
    if let Some(srgb) = converted(rgba, icc_profile) {
        rgba.copy_from_slice(&srgb);
    }
}

fn converted(rgba: &[u8], icc_profile: &[u8]) -> Option<Vec<u8>> {
    let profile = ColorProfile::new_from_slice(icc_profile).ok()?;
    let grey: Vec<u8>;
    let (layout, samples) = match profile.color_space {
        DataColorSpace::Rgb => (Layout::Rgba, rgba),
        DataColorSpace::Gray => {
            grey = rgba.chunks_exact(4).flat_map(|pixel| [pixel[0], pixel[3]]).collect();
            (Layout::GrayAlpha, grey.as_slice())
        }
        _ => return None,
    };
    let transform = profile
        .create_transform_8bit(layout, &ColorProfile::new_srgb(), Layout::Rgba, TransformOptions::default())
        .ok()?;
    let mut srgb = vec![0; rgba.len()];
    transform.transform(samples, &mut srgb).ok()?;
    Some(srgb)
}
