//! Chooses what to decode for a thumbnail: an embedded preview if one will do, or else the image itself.

use mediacell_imaging::fit;
use mediacell_sdk::{FailureKind, Result, log};

use crate::canvas::Canvas;
use crate::container::{Container, Item};
use crate::geometry::{Size, View};
use crate::render::render;

const MAX_SIDE: u32 = 2048;

pub fn draw(container: &Container, bounds: Size) -> Result<Canvas> {
    let image = container.primary()?;
    let view = image.view()?;
    let size = fit(view.size(), (bounds.0.min(MAX_SIDE), bounds.1.min(MAX_SIDE)));
    let draw = |source: Item<'_>, size| {
        let inherited = image.icc_profile().filter(|_| source.signal().is_none());
        render(source, source.icc_profile().or(inherited), size)
    };

    let previews = matching_previews(image, &view);
    // The shapes agree, so the longer side decides; writers round the shorter one in different ways.
    let is_large_enough = |own: Size| own.0.max(own.1) >= size.0.max(size.1);
    if let Some(&(_, preview)) = previews.iter().find(|(own, _)| is_large_enough(*own)) {
        match draw(preview, size) {
            Ok(canvas) => return Ok(canvas),
            Err(failure) => log::debug(format_args!("passing over the preview: {failure}")),
        }
    }
    draw(image, size).or_else(|failure| match previews.last() {
        // A small thumbnail is better than none.
        Some(&(own, preview)) if failure.kind == FailureKind::TooLarge => {
            draw(preview, fit(own, size)).map_err(|_| failure)
        }
        _ => Err(failure),
    })
}

/// Returns the previews that show what the image shows, with their sizes, the smallest first. Some cameras
/// pad a preview to another shape, and some writers omit its rotation or alpha.
fn matching_previews<'a>(image: Item<'a>, view: &View) -> Vec<(Size, Item<'a>)> {
    let shape = |(width, height): Size| f64::from(width) / f64::from(height);
    let mut previews: Vec<_> = image
        .previews()
        .filter(|preview| matches!(preview.kind(), b"hvc1" | b"hev1" | b"grid" | b"iden"))
        .filter(|preview| preview.alpha().is_some() == image.alpha().is_some())
        .filter_map(|preview| Some((preview.view().ok()?, preview)))
        .filter(|(own, _)| own.orientation() == view.orientation())
        .map(|(own, preview)| (own.size(), preview))
        .filter(|&(own, _)| (shape(own) / shape(view.size()) - 1.0).abs() < 0.02)
        .collect();
    previews.sort_by_key(|&(own, _)| own);
    previews
}
