//! Interprets a page without drawing it, to extract its text and check the size of its images.

use hayro::hayro_interpret::font::{Glyph, GlyphRun};
use hayro::hayro_interpret::hayro_cmap::BfString;
use hayro::hayro_interpret::{
    BlendMode, ClipPath, Context, Device, DrawMode, DrawProps, Image, ImageDrawProps, InterpreterCache,
    InterpreterSettings, SoftMask, interpret_page,
};
use hayro::hayro_syntax::object::{self, Dict};
use hayro::hayro_syntax::page::Page;
use hayro::kurbo::{Affine, BezPath, Point, Rect};

use super::{information, streams};
use crate::Limits;
use crate::error::Result;
use crate::text::excerpt::Excerpt;

/// The smallest gap between words, in thousandths of the font size.
const WORD_GAP: f64 = 140.0;
/// The smallest vertical step that starts a new line, in thousandths of the font size.
const LINE_STEP: f64 = 600.0;
const MAX_MARK_DEPTH: usize = 64;

/// Adds a page's words to `text`.
pub fn add_text(page: &Page<'_>, limits: &Limits, text: &mut Excerpt) -> Result<()> {
    run(page, limits, text, false)
}

/// Checks that a page can be drawn within the limits.
pub fn check_limits(page: &Page<'_>, limits: &Limits) -> Result<()> {
    run(page, limits, &mut Excerpt::new(0), true)
}

fn run(page: &Page<'_>, limits: &Limits, text: &mut Excerpt, checks_images: bool) -> Result<()> {
    streams::check_content(page, limits)?;
    let area = page.media_box();
    let area = Rect::new(area.x0, area.y0, area.x1, area.y1);
    let cache = InterpreterCache::new();
    let mut context =
        Context::new(Affine::IDENTITY, area, &cache, page.xref(), InterpreterSettings::default());
    let image_limits = checks_images.then_some(limits);
    let mut device = TextDevice {
        text,
        last_glyph: None,
        last_run: None,
        marks: Vec::new(),
        image_limits,
        outcome: Ok(()),
    };
    interpret_page(page, &mut context, &mut device);
    device.text.end_line();
    device.outcome
}

struct TextDevice<'t> {
    text: &'t mut Excerpt,
    /// The transform from page space to the last glyph's space, and that glyph's width.
    last_glyph: Option<(Affine, f64)>,
    last_run: Option<(Affine, usize)>,
    /// The `ActualText` of each open marked-content sequence, which replaces the glyphs within it.
    marks: Vec<Option<String>>,
    image_limits: Option<&'t Limits>,
    outcome: Result<()>,
}

impl TextDevice<'_> {
    fn add(&mut self, glyph: &Glyph<'_>, placement: Affine) {
        let letters = match (self.marks.iter_mut().take(MAX_MARK_DEPTH).flatten().next(), glyph.as_unicode())
        {
            (Some(actual), _) => std::mem::take(actual),
            (_, Some(BfString::Char(letter))) => letter.into(),
            (_, Some(BfString::String(letters))) => letters,
            (None, None) => String::new(),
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

impl<'a> Device<'a> for TextDevice<'_> {
    fn draw_glyph_run(&mut self, run: &GlyphRun<'_, 'a>, props: DrawProps<'a>, _: &DrawMode) {
        let glyphs = run.glyphs();
        let this_run = glyphs.first().map(|first| (props.transform * first.transform(), glyphs.len()));
        // Text that is both filled and stroked comes twice.
        let is_repeat = self.last_run == this_run;
        self.last_run = this_run;
        if !is_repeat && !self.text.is_full() {
            for glyph in glyphs {
                self.add(glyph, props.transform * glyph.transform());
            }
        }
    }

    fn draw_image(&mut self, image: Image<'a, '_>, _: ImageDrawProps<'a>) {
        if let (Some(limits), Ok(())) = (self.image_limits, &self.outcome) {
            self.outcome = match &image {
                Image::Raster(image) => streams::check_image(image.stream(), limits),
                Image::Stencil(image) => streams::check_image(image.stream(), limits),
            };
        }
    }

    fn begin_marked_content(&mut self, _: &[u8], properties: Option<&Dict<'_>>) {
        let actual = properties.and_then(|it| it.get::<object::String<'_>>(b"ActualText"));
        self.marks.push(actual.map(|text| information::decode(text.as_bytes())));
    }

    fn end_marked_content(&mut self) {
        self.marks.pop();
    }

    fn draw_path(&mut self, _: &BezPath, _: DrawProps<'a>, _: &DrawMode) {}
    fn push_clip_path(&mut self, _: &ClipPath) {}
    fn push_transparency_group(&mut self, _: f32, _: Option<SoftMask<'a>>, _: BlendMode) {}
    fn pop_clip(&mut self) {}
    fn pop_transparency_group(&mut self) {}
}
