//! WebP.

use image_webp::{DecodingError, WebPDecoder};
use mediacell_contract::Metadata;
use mediacell_imaging::ExifFacts;

use crate::Limits;
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Canvas, Channels, Picture, ThumbnailSpec};

pub const FORMAT: Format = Format {
    id: "webp",
    name: "WebP",
    category: "image",
    extensions: &["webp"],
    mime_types: &["image/webp"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(picture),
};

fn signature(input: &mut Input<'_>) -> bool {
    input.has(0, b"RIFF") && input.has(8, b"WEBP")
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let described =
        open(input, limits).map(|(decoder, exif)| super::describe(metadata, decoder.dimensions(), exif));
    check_complete(input).and(described)
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    check_complete(input)?;
    let length = input.len();
    let (mut decoder, exif) = open(input, spec.limits)?;
    let channels = if decoder.has_alpha() { Channels::Rgba } else { Channels::Rgb };
    let pixels = spec.limits.check_pixel_count(decoder.dimensions())?;
    // Beside the output, the decoder holds the frame in its own form, and for an animation its canvas.
    let is_plain_photo = decoder.is_lossy() && !decoder.has_alpha();
    let needed = if decoder.is_animated() {
        pixels * 16
    } else {
        length + pixels * if is_plain_photo { 5 } else { 11 }
    };
    spec.limits.check_memory(needed)?;
    let mut canvas = Canvas::new(spec, decoder.dimensions(), channels, exif.orientation)?;
    let mut samples = vec![0; decoder.output_buffer_size().ok_or_else(|| spec.limits.out_of_memory())?];
    decoder.read_image(&mut samples)?;
    canvas.draw(&samples);
    canvas.finish(decoder.icc_profile().ok().flatten().as_deref()).map(Some)
}

fn open<'i, 's>(
    input: &'i mut Input<'s>,
    limits: &Limits,
) -> Result<(WebPDecoder<&'i mut Input<'s>>, ExifFacts)> {
    super::require_signature(input, signature)?;
    let mut decoder = WebPDecoder::new(input)?;
    decoder.set_memory_limit(limits.memory() / 16);
    let exif = decoder.exif_metadata().ok().flatten().map(|block| ExifFacts::from_tiff(&block));
    Ok((decoder, exif.unwrap_or_default()))
}

fn check_complete(input: &mut Input<'_>) -> Result<()> {
    super::require_signature(input, signature)?;
    let length = u32::from_le_bytes(input.array(4)?);
    // Some writers count a padding byte that they do not write.
    input.require(7, length.into())
}

impl From<DecodingError> for Error {
    fn from(error: DecodingError) -> Self {
        match error {
            DecodingError::IoError(error) => error.into(),
            error => Self::damaged(error),
        }
    }
}
