//! Converts CMYK to RGBA, through the picture's ICC profile if it has a usable one.

use moxcms::{ColorProfile, DataColorSpace, Layout, TransformOptions};

use super::samples::multiply;

pub fn to_rgba(cmyk: &[u8], icc_profile: Option<&[u8]>) -> Vec<u8> {
    icc_profile.and_then(|profile| by_profile(cmyk, profile)).unwrap_or_else(|| by_ideal_inks(cmyk))
}

fn by_profile(cmyk: &[u8], icc_profile: &[u8]) -> Option<Vec<u8>> {
    let profile = ColorProfile::new_from_slice(icc_profile).ok()?;
    if profile.color_space != DataColorSpace::Cmyk {
        return None;
    }
    // To moxcms, `Rgba` is any four channels.
    let transform = profile
        .create_transform_8bit(
            Layout::Rgba,
            &ColorProfile::new_srgb(),
            Layout::Rgb,
            TransformOptions::default(),
        )
        .ok()?;
    let mut rgb = vec![0; cmyk.len() / 4 * 3];
    transform.transform(cmyk, &mut rgb).ok()?;
    Some(rgb.as_chunks().0.iter().flat_map(|&[red, green, blue]| [red, green, blue, u8::MAX]).collect())
}

fn by_ideal_inks(cmyk: &[u8]) -> Vec<u8> {
    let pixel = |&[cyan, magenta, yellow, black]: &[u8; 4]| {
        [multiply(!cyan, !black), multiply(!magenta, !black), multiply(!yellow, !black), u8::MAX]
    };
    cmyk.as_chunks().0.iter().flat_map(pixel).collect()
}
