//! Runs a page without drawing it, for its words and the size of its images.

use std::io::{self, Read};

use flate2::bufread::ZlibDecoder;
use hayro::hayro_interpret::font::{Glyph, GlyphRun};
use hayro::hayro_interpret::hayro_cmap::BfString;
use hayro::hayro_interpret::{
    BlendMode, ClipPath, Context, Device, DrawMode, DrawProps, Image, ImageDrawProps, InterpreterCache,
    InterpreterSettings, SoftMask, interpret_page,
};
use hayro::hayro_syntax::object::{Array, Dict, Stream};
use hayro::hayro_syntax::page::Page;
use hayro::kurbo::{Affine, BezPath, Point, Rect};

use crate::Limits;
use crate::error::Result;
use crate::text::excerpt::Excerpt;

/// In thousandths of the font's size: the least gap between words, and the least step to another line.
const WORD_GAP: f64 = 140.0;
const LINE_STEP: f64 = 600.0;

/// The most demanding images on a page.
#[derive(Default)]
pub struct Largest {
    size: Option<(u32, u32)>,
    bytes: u64,
}

impl Largest {
    fn note(&mut self, image: &Dict<'_>, size: (u32, u32)) {
        let pixels = |(width, height): (u32, u32)| u64::from(width) * u64::from(height);
        // Samples, and a copy of them in the renderer's form.
        let bytes_each = if image.get::<u8>(b"BitsPerComponent").unwrap_or(1) == 1 { 2 } else { 6 };
        self.bytes = self.bytes.max(pixels(size).saturating_mul(bytes_each));
        if pixels(size) > self.size.map_or(0, pixels) {
            self.size = Some(size);
        }
    }

    pub fn admit(&self, limits: &Limits) -> Result<()> {
        self.size.map(|size| limits.admit_picture(size)).transpose()?;
        limits.afford(self.bytes).map(drop)
    }
}

/// Adds a page's words to `text`.
pub fn read(page: &Page<'_>, limits: &Limits, text: &mut Excerpt) -> Result<Largest> {
    let contents = page.raw().get::<Array<'_>>(b"Contents");
    let streams = contents.iter().flat_map(Array::iter::<Stream<'_>>);
    streams.chain(page.raw().get(b"Contents")).try_for_each(|stream| admit_stream(&stream, limits))?;

    let area = page.media_box();
    let area = Rect::new(area.x0, area.y0, area.x1, area.y1);
    let cache = InterpreterCache::new();
    let mut context =
        Context::new(Affine::IDENTITY, area, &cache, page.xref(), InterpreterSettings::default());
    let mut listener = Listener { text, last_glyph: None, last_run: None, largest: Largest::default() };
    interpret_page(page, &mut context, &mut listener);
    listener.text.end_line();
    Ok(listener.largest)
}

/// Checks that a stream fits in memory, since the interpreter unpacks it whole.
pub fn admit_stream(stream: &Stream<'_>, limits: &Limits) -> Result<()> {
    const BEST_DEFLATE_RATIO: u64 = 1032;
    let (packed, most) = (stream.raw_data(), limits.memory() as u64 / 4);
    let layers = u32::try_from(stream.filters().len()).unwrap_or(u32::MAX);
    if (packed.len() as u64).saturating_mul(BEST_DEFLATE_RATIO.saturating_pow(layers)) < most {
        return Ok(());
    }
    // A filter other than Deflate ends the trial with an error, and the count so far.
    for depth in 1..=layers.min(4) {
        let source: Box<dyn Read> = Box::new(&*packed);
        let unpacked =
            (0..depth).fold(source, |inner, _| Box::new(ZlibDecoder::new(io::BufReader::new(inner))));
        if io::copy(&mut unpacked.take(most), &mut io::sink()).is_ok_and(|count| count == most) {
            return Err(limits.out_of_memory());
        }
    }
    Ok(())
}

struct Listener<'t> {
    text: &'t mut Excerpt,
    /// From the page to the last glyph's own space, and that glyph's width.
    last_glyph: Option<(Affine, f64)>,
    last_run: Option<(Affine, usize)>,
    largest: Largest,
}

impl Listener<'_> {
    fn add(&mut self, glyph: &Glyph<'_>, placement: Affine) {
        let letters = match glyph.as_unicode() {
            Some(BfString::Char(letter)) => letter.into(),
            Some(BfString::String(letters)) => letters,
            None => String::new(),
        };
        if let Some((to_last, width)) = self.last_glyph {
            let Point { x, y } = to_last * (placement * Point::ZERO);
            if y.abs() > LINE_STEP {
                if !(letters.starts_with(char::is_lowercase) && self.text.unhyphenate()) {
                    self.text.end_line();
                }
            } else if x - width > WORD_GAP || x < -LINE_STEP {
                self.text.push(" ");
            }
        }
        self.text.push(&letters);
        let width = match glyph {
            Glyph::Outline(glyph) => glyph.advance_width(),
            Glyph::Type3(glyph) => glyph.advance_width(),
        };
        self.last_glyph = Some((placement.inverse(), width.unwrap_or(1000.0).into()));
    }
}

impl<'a> Device<'a> for Listener<'_> {
    fn draw_glyph_run(&mut self, run: &GlyphRun<'_, 'a>, props: DrawProps<'a>, _: &DrawMode) {
        let glyphs = run.glyphs();
        let this_run = glyphs.first().map(|first| (props.transform * first.transform(), glyphs.len()));
        // Text that is both filled and stroked comes twice.
        if std::mem::replace(&mut self.last_run, this_run) != this_run && !self.text.is_full() {
            for glyph in glyphs {
                self.add(glyph, props.transform * glyph.transform());
            }
        }
    }

    fn draw_image(&mut self, image: Image<'a, '_>, _: ImageDrawProps<'a>) {
        let entries = match &image {
            Image::Raster(image) => image.stream().dict(),
            Image::Stencil(image) => image.stream().dict(),
        };
        self.largest.note(entries, (image.width(), image.height()));
        for mask in [&b"SMask"[..], b"Mask"].into_iter().filter_map(|key| entries.get::<Stream<'_>>(key)) {
            let side = |key: &[u8]| mask.dict().get::<u32>(key).unwrap_or(0);
            self.largest.note(mask.dict(), (side(b"Width"), side(b"Height")));
        }
    }

    fn draw_path(&mut self, _: &BezPath, _: DrawProps<'a>, _: &DrawMode) {}
    fn push_clip_path(&mut self, _: &ClipPath) {}
    fn push_transparency_group(&mut self, _: f32, _: Option<SoftMask<'a>>, _: BlendMode) {}
    fn pop_clip(&mut self) {}
    fn pop_transparency_group(&mut self) {}
}
