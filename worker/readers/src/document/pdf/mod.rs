//! PDF, through the `hayro` interpreter and renderer.

mod information;
mod page;
mod streams;

use hayro::hayro_interpret::InterpreterSettings;
use hayro::hayro_syntax::{DecryptionError, LoadPdfError, Pdf};
use hayro::vello_cpu::color::palette::css::WHITE;
use hayro::{PixmapSettings, RenderCache, RenderSettings};
use mediacell_contract::Metadata;
use mediacell_imaging::Orientation;

use crate::Limits;
use crate::bytes::find;
use crate::error::{Error, Result, require_format};
use crate::facts::Facts;
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Canvas, Channels, Picture, ThumbnailSpec};
use crate::text::excerpt::Excerpt;

pub const FORMAT: Format = Format {
    id: "pdf",
    name: "PDF",
    category: "document",
    extensions: &["pdf"],
    mime_types: &["application/pdf"],
    signature: Signature::Text(|input| {
        matches!(input.head(), [b'%', b'P', b'D', b'F', b'-', b'1' | b'2', b'.', ..])
            && find(input.head(), b" obj").is_some()
    }),
    extract,
    picture: Some(picture),
};

fn open(input: &mut Input<'_>, limits: &Limits) -> Result<Pdf> {
    require_format(find(input.head(), b"%PDF-").is_some())?;
    limits.check_loadable(input.len())?;
    Pdf::new(input.bytes(0, input.len())?).or_else(|error| match error {
        LoadPdfError::Decryption(DecryptionError::MissingIDEntry) | LoadPdfError::Invalid => {
            check_complete(input).and(Err(Error::damaged("its pages cannot be found")))
        }
        LoadPdfError::Decryption(_) => Err(Error::Encrypted),
    })
}

fn check_complete(input: &mut Input<'_>) -> Result<()> {
    let tail = input.tail(64 << 10)?;
    // Padding may follow the end mark, but objects do so only in a later revision that was cut off.
    let end = memchr::memmem::rfind(&tail, b"%%EOF").ok_or(Error::Truncated)?;
    if find(&tail[end..], b" obj").is_some() { Err(Error::Truncated) } else { Ok(()) }
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let pdf = open(input, limits)?;
    information::record(&pdf, limits, metadata);
    metadata.put("page_count", pdf.pages().len());
    let mut text = Excerpt::new(limits.document_characters);
    let mut outcome = check_complete(input);
    for page in pdf.pages().iter().take(limits.pdf_pages) {
        outcome = outcome.and(page::add_text(page, limits, &mut text));
    }
    metadata.text = text.finish();
    outcome
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    /// Text that is drawn larger and then shrunk stays legible.
    const OVERSAMPLING: f32 = 2.0;
    let pdf = open(input, spec.limits)?;
    let Some(page) = pdf.pages().first() else { return Ok(None) };
    page::check_limits(page, spec.limits)?;

    let (width, height) = page.render_dimensions();
    let edge = |bound: u32| f32::from(u16::try_from(bound).unwrap_or(u16::MAX).min(2048)) * OVERSAMPLING;
    let scale = (edge(spec.bounds.0) / width).min(edge(spec.bounds.1) / height);
    // The renderer rounds down, and a very thin page still needs one row.
    let scale_for = |length: f32| ((length * scale).round().max(1.0) + 0.01) / length;
    let settings = PixmapSettings { x_scale: scale_for(width), y_scale: scale_for(height), bg_color: WHITE };
    let cache = RenderCache::new();
    let interpreter = InterpreterSettings::default();
    let hinting = RenderSettings { hinting: false, ..RenderSettings::default() };
    let pixmap = hayro::render(page, &cache, &interpreter, &hinting, &settings);
    let size = (pixmap.width().into(), pixmap.height().into());
    let mut canvas = Canvas::new(spec, size, Channels::Rgba, Orientation::default())?;
    canvas.draw(pixmap.data_as_u8_slice());
    canvas.finish(None).map(Some)
}
