//! Checks the unpacked size of streams in advance, because the interpreter unpacks them whole and without a limit.

use std::collections::HashSet;
use std::io::{self, BufReader, Read};

use flate2::bufread::ZlibDecoder;
use hayro::hayro_syntax::object::{Array, Dict, Name, Stream};
use hayro::hayro_syntax::page::Page;

use crate::Limits;
use crate::error::Result;

const MAX_FORMS: usize = 1000;

/// Checks a page's content streams, and those of the forms that it can draw.
pub fn check_content(page: &Page<'_>, limits: &Limits) -> Result<()> {
    let contents = page.raw().get::<Array<'_>>(b"Contents");
    let streams = contents.iter().flat_map(Array::iter::<Stream<'_>>);
    streams.chain(page.raw().get(b"Contents")).try_for_each(|stream| check_limits(&stream, limits))?;

    let mut lists = vec![page.resources().x_objects.clone()];
    let mut seen = HashSet::new();
    while let Some(list) = lists.pop() {
        for form in list.keys().filter_map(|name| list.get::<Stream<'_>>(&name)) {
            let is_form = form.dict().get::<Name<'_>>(b"Subtype").is_some_and(|kind| &*kind == b"Form");
            if is_form && seen.len() < MAX_FORMS && seen.insert(form.obj_id()) {
                check_limits(&form, limits)?;
                lists.extend(form.dict().get::<Dict<'_>>(b"Resources").and_then(|it| it.get(b"XObject")));
            }
        }
    }
    Ok(())
}

/// Checks an image and its masks, by the size that they claim and by what they hold.
pub fn check_image(image: &Stream<'_>, limits: &Limits) -> Result<()> {
    let masks = [&b"SMask"[..], b"Mask"].map(|key| image.dict().get::<Stream<'_>>(key));
    for image in masks.iter().flatten().chain([image]) {
        // An inline image has abbreviated keys.
        let number =
            |keys: [&[u8]; 2]| keys.iter().find_map(|key| image.dict().get::<u32>(key)).unwrap_or(1).max(1);
        let pixels = limits.check_pixel_count((number([b"Width", b"W"]), number([b"Height", b"H"])))?;
        // Memory must hold the image's samples, and a copy of them in the renderer's form.
        let bytes_per_pixel = if number([b"BitsPerComponent", b"BPC"]) == 1 { 2 } else { 6 };
        limits.check_memory(pixels.saturating_mul(bytes_per_pixel))?;
        check_unpacked_size(image, limits.memory() as u64 / 2, limits)?;
    }
    Ok(())
}

pub fn check_limits(stream: &Stream<'_>, limits: &Limits) -> Result<()> {
    check_unpacked_size(stream, limits.memory() as u64 / 4, limits)
}

fn check_unpacked_size(stream: &Stream<'_>, max: u64, limits: &Limits) -> Result<()> {
    const BEST_DEFLATE_RATIO: u64 = 1032;
    let packed = stream.raw_data();
    let layers = u32::try_from(stream.filters().len()).unwrap_or(u32::MAX);
    if (packed.len() as u64).saturating_mul(BEST_DEFLATE_RATIO.saturating_pow(layers)) < max {
        return Ok(());
    }
    // A filter other than Deflate ends the trial with an error.
    for depth in 1..=layers.min(4) {
        let source: Box<dyn Read> = Box::new(&*packed);
        let unpacked = (0..depth).fold(source, |inner, _| Box::new(ZlibDecoder::new(BufReader::new(inner))));
        if io::copy(&mut unpacked.take(max), &mut io::sink()).is_ok_and(|count| count == max) {
            return Err(limits.out_of_memory());
        }
    }
    Ok(())
}
