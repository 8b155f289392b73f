//! PNG.

use mediacell_contract::Metadata;
use mediacell_imaging::ExifFacts;
use png::{ColorType, DecodingError, Info, Reader, Transformations};

use crate::Limits;
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Canvas, Channels, Picture, ThumbnailSpec};

pub const FORMAT: Format = Format {
    id: "png",
    name: "PNG",
    category: "image",
    extensions: &["png", "apng"],
    mime_types: &["image/png"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(picture),
};

/// EXIF comes from JPEG, where it must fit in one segment.
const MAX_EXIF_BYTES: u64 = 64 << 10;

fn signature(input: &mut Input<'_>) -> bool {
    input.has(0, b"\x89PNG\r\n\x1a\n")
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let reader = open(input, limits, false)?;
    let size = reader.info().size();
    let mut exif = exif_of(reader.info());
    metadata.title = text(reader.info(), "Title");
    metadata.artist = text(reader.info(), "Author");
    metadata.description = text(reader.info(), "Description");
    let ending = read_ending(input, &mut exif);
    super::describe(metadata, size, exif);
    ending
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    let mut exif = exif_of(open(input, spec.limits, false)?.info());
    read_ending(input, &mut exif)?;
    let mut reader = open(input, spec.limits, true)?;
    let channels = match reader.output_color_type().0 {
        ColorType::Grayscale => Channels::Grey,
        ColorType::GrayscaleAlpha => Channels::GreyAlpha,
        ColorType::Rgb | ColorType::Indexed => Channels::Rgb,
        ColorType::Rgba => Channels::Rgba,
    };
    let mut canvas = Canvas::new(spec, reader.info().size(), channels, exif.orientation)?;
    let failed = |error| convert_error(error, spec.limits);
    if reader.info().interlaced {
        let length = reader.output_buffer_size().map_or(u64::MAX, |length| length as u64);
        let mut samples = vec![0; spec.limits.check_memory(length)?];
        reader.next_frame(&mut samples).map_err(failed)?;
        canvas.draw(&samples);
    } else {
        for y in 0..reader.info().height as usize {
            canvas.draw_row(y, reader.next_row().map_err(failed)?.ok_or(Error::Truncated)?.data());
        }
    }
    canvas.finish(reader.info().icc_profile.as_deref()).map(Some)
}

/// Reads the chunks before the pixels.
fn open<'i, 's>(
    input: &'i mut Input<'s>,
    limits: &Limits,
    to_draw: bool,
) -> Result<Reader<&'i mut Input<'s>>> {
    super::require_signature(input, signature)?;
    if input.has(12, b"CgBI") {
        return Err(Error::Unsupported("Apple's CgBI variant".into()));
    }
    let mut decoder = png::Decoder::new_with_limits(input, png::Limits { bytes: limits.memory() / 4 });
    decoder.set_transformations(Transformations::normalize_to_color8());
    decoder.set_ignore_iccp_chunk(!to_draw);
    decoder.set_ignore_text_chunk(to_draw);
    decoder.read_info().map_err(|error| convert_error(error, limits))
}

fn exif_of(info: &Info<'_>) -> ExifFacts {
    info.exif_metadata.as_deref().map(ExifFacts::from_tiff).unwrap_or_default()
}

fn text(info: &Info<'_>, keyword: &str) -> Option<String> {
    let latin1 = info.uncompressed_latin1_text.iter().filter(|chunk| chunk.keyword == keyword);
    let utf8 = info.utf8_text.iter().filter(|chunk| chunk.keyword == keyword && !chunk.compressed);
    let mut texts =
        utf8.filter_map(|chunk| chunk.get_text().ok()).chain(latin1.map(|chunk| chunk.text.clone()));
    texts.find(|text| !text.trim().is_empty()).map(|text| text.trim().into())
}

/// Checks that the last chunk is there, and picks up EXIF that follows the pixels.
fn read_ending(input: &mut Input<'_>, exif: &mut ExifFacts) -> Result<()> {
    let tail = input.tail(MAX_EXIF_BYTES + 4096)?;
    if tail.ends_with(b"IEND\xae\x42\x60\x82") && !tail.windows(4).any(|name| name == b"eXIf") {
        return Ok(());
    }
    let mut at = 8;
    loop {
        let length = u64::from(u32::from_be_bytes(input.array(at)?));
        match &input.array(at + 4)? {
            b"IEND" => return Ok(()),
            b"eXIf" => *exif = ExifFacts::from_tiff(&input.up_to(at + 8, length.min(MAX_EXIF_BYTES))?),
            _ => {}
        }
        at += 12 + length;
    }
}

fn convert_error(error: DecodingError, limits: &Limits) -> Error {
    match error {
        DecodingError::LimitsExceeded => limits.out_of_memory(),
        DecodingError::IoError(error) => error.into(),
        error => Error::damaged(error),
    }
}
