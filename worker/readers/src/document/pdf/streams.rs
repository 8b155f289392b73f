//! Weighs streams before the interpreter unpacks them, which it does whole and without a limit.

use std::collections::HashSet;
use std::io::{self, BufReader, Read};

use flate2::bufread::ZlibDecoder;
use hayro::hayro_syntax::object::{Array, Dict, Name, Stream};
use hayro::hayro_syntax::page::Page;

use crate::Limits;
use crate::error::Result;

const MOST_FORMS: usize = 1000;

/// Checks a page's instructions, and those of the forms that it can draw.
pub fn admit_content(page: &Page<'_>, limits: &Limits) -> Result<()> {
    let contents = page.raw().get::<Array<'_>>(b"Contents");
    let streams = contents.iter().flat_map(Array::iter::<Stream<'_>>);
    streams.chain(page.raw().get(b"Contents")).try_for_each(|stream| admit(&stream, limits))?;

    let (mut lists, mut seen) = (vec![page.resources().x_objects.clone()], HashSet::new());
    while let Some(list) = lists.pop() {
        for form in list.keys().filter_map(|name| list.get::<Stream<'_>>(&name)) {
            let is_form = form.dict().get::<Name<'_>>(b"Subtype").is_some_and(|kind| &*kind == b"Form");
            if is_form && seen.len() < MOST_FORMS && seen.insert(form.obj_id()) {
                admit(&form, limits)?;
                lists.extend(form.dict().get::<Dict<'_>>(b"Resources").and_then(|it| it.get(b"XObject")));
            }
        }
    }
    Ok(())
}

/// Checks an image and its masks, by the size that they claim and by what they hold.
pub fn admit_image(image: &Stream<'_>, limits: &Limits) -> Result<()> {
    let masks = [&b"SMask"[..], b"Mask"].map(|key| image.dict().get::<Stream<'_>>(key));
    for image in masks.iter().flatten().chain([image]) {
        // An image within the instructions has short keys.
        let number =
            |keys: [&[u8]; 2]| keys.iter().find_map(|key| image.dict().get::<u32>(key)).unwrap_or(1).max(1);
        let pixels = limits.admit_picture((number([b"Width", b"W"]), number([b"Height", b"H"])))?;
        // Its samples, and a copy of them in the renderer's form.
        limits.afford(pixels.saturating_mul(if number([b"BitsPerComponent", b"BPC"]) == 1 {
            2
        } else {
            6
        }))?;
        admit_within(image, limits.memory() as u64 / 2, limits)?;
    }
    Ok(())
}

pub fn admit(stream: &Stream<'_>, limits: &Limits) -> Result<()> {
    admit_within(stream, limits.memory() as u64 / 4, limits)
}

fn admit_within(stream: &Stream<'_>, most: u64, limits: &Limits) -> Result<()> {
    const BEST_DEFLATE_RATIO: u64 = 1032;
    let packed = stream.raw_data();
    let layers = u32::try_from(stream.filters().len()).unwrap_or(u32::MAX);
    if (packed.len() as u64).saturating_mul(BEST_DEFLATE_RATIO.saturating_pow(layers)) < most {
        return Ok(());
    }
    // A filter other than Deflate ends the trial with an error.
    for depth in 1..=layers.min(4) {
        let source: Box<dyn Read> = Box::new(&*packed);
        let unpacked = (0..depth).fold(source, |inner, _| Box::new(ZlibDecoder::new(BufReader::new(inner))));
        if io::copy(&mut unpacked.take(most), &mut io::sink()).is_ok_and(|count| count == most) {
            return Err(limits.out_of_memory());
        }
    }
    Ok(())
}
