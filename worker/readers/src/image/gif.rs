//! GIF.

use std::num::NonZero;

use gif::{ColorOutput, DecodeOptions, Decoder, DecodingError, MemoryLimit};
use mediacell_contract::Metadata;
use mediacell_imaging::{ExifFacts, Orientation};

use crate::Limits;
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Canvas, Channels, Picture, ThumbnailSpec};

pub const FORMAT: Format = Format {
    id: "gif",
    name: "GIF",
    category: "image",
    extensions: &["gif"],
    mime_types: &["image/gif"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(picture),
};

fn signature(input: &mut Input<'_>) -> bool {
    input.has(0, b"GIF87a") || input.has(0, b"GIF89a")
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let size = first_frame(&mut open(input, limits, false)?)?.screen;
    super::describe(metadata, size, ExifFacts::default());
    check_complete(input, limits)
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    check_complete(input, spec.limits)?;
    let mut decoder = open(input, spec.limits, true)?;
    let Placement { screen, left, top } = first_frame(&mut decoder)?;
    let mut canvas = Canvas::new(spec, screen, Channels::Rgba, Orientation::default())?;
    // The decoder also keeps a palette index for each pixel.
    spec.limits.check_memory(decoder.buffer_size() as u64 / 4 * 5)?;
    let mut frame = vec![0; decoder.buffer_size()];
    decoder.read_into_buffer(&mut frame)?;
    let mut lines = frame.chunks_exact(decoder.line_length().max(1));
    let mut row = vec![0; screen.0 as usize * 4];
    for y in 0..screen.1 as usize {
        row.fill(0);
        if let Some(line) = (y >= top).then(|| lines.next()).flatten() {
            row[left * 4..][..line.len()].copy_from_slice(line);
        }
        canvas.draw_row(y, &row);
    }
    canvas.finish(decoder.icc_profile()).map(Some)
}

fn open<'i, 's>(
    input: &'i mut Input<'s>,
    limits: &Limits,
    to_draw: bool,
) -> Result<Decoder<&'i mut Input<'s>>> {
    super::require_signature(input, signature)?;
    let mut options = DecodeOptions::new();
    options.set_color_output(ColorOutput::RGBA);
    options.set_memory_limit(MemoryLimit::Bytes(
        NonZero::new(limits.memory() as u64).unwrap_or(NonZero::<u64>::MIN),
    ));
    options.allow_unknown_blocks(true);
    options.skip_frame_decoding(!to_draw);
    Ok(options.read_info(input)?)
}

/// Where the first frame lies.
struct Placement {
    /// The size of the logical screen, enlarged to hold the frame as browsers do.
    screen: (u32, u32),
    left: usize,
    top: usize,
}

fn first_frame(decoder: &mut Decoder<&mut Input<'_>>) -> Result<Placement> {
    let (width, height) = (decoder.width(), decoder.height());
    let frame = decoder.next_frame_info()?.ok_or_else(|| Error::damaged("it holds no picture"))?;
    let side =
        |screen: u16, start: u16, length: u16| (u32::from(start) + u32::from(length)).max(screen.into());
    let screen = (side(width, frame.left, frame.width), side(height, frame.top, frame.height));
    Ok(Placement { screen, left: frame.left.into(), top: frame.top.into() })
}

fn check_complete(input: &mut Input<'_>, limits: &Limits) -> Result<()> {
    // A frame ends with a zero. The `;` after the last one is often left out.
    if matches!(input.tail(2)?[..], [0, b';'] | [_, 0]) {
        return Ok(());
    }
    let mut decoder = open(input, limits, false)?;
    loop {
        match decoder.next_frame_info().map_err(Error::from) {
            Ok(Some(_)) => {}
            Err(Error::Truncated) => return Err(Error::Truncated),
            _ => return Ok(()),
        }
    }
}

impl From<DecodingError> for Error {
    fn from(error: DecodingError) -> Self {
        match error {
            DecodingError::UnexpectedEof => Self::Truncated,
            error => Self::from_decoder(&error),
        }
    }
}
