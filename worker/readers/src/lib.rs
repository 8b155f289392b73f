//! Mediacell's built-in format readers.
//!
//! The readers work on an open file, on the calling thread, and touch nothing else, so they can run in the jail.
//! To add a format, describe it as a `Format` in a file of its own and list that in `format::ALL`.
//!
//! Crates do the decoding (PDF, XML, CSV, 7z, tar, compression, compound files). Zip, RAR, spreadsheet, HDF5
//! and video headers are parsed here, because the crates for them load whole indexes or sheets, need to own
//! their source, or return nothing for a truncated file.

#![forbid(unsafe_code)]

mod archive;
mod audio;
mod bytes;
mod cad;
mod codec;
mod compound;
mod detect;
mod document;
mod error;
mod facts;
mod format;
mod image;
mod input;
mod iso_media;
mod limits;
mod package;
mod picture;
mod science;
mod sheet;
mod text;
mod time;
mod video;
mod xml;

use mediacell_contract::{Detection, Failure, MediaType, Metadata, ThumbnailFormat, ThumbnailRequest};

use crate::format::Format;
use crate::input::Input;
pub use crate::input::Source;
pub use crate::limits::Limits;
use crate::picture::ThumbnailSpec;

/// An encoded picture: upright, in sRGB and within the requested size.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Thumbnail {
    /// The encoded image, ready to be written to a file.
    pub bytes: Vec<u8>,
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
    /// How `bytes` is encoded.
    pub format: ThumbnailFormat,
}

/// Returns the media types that [`extract`] reads.
pub fn media_types() -> Vec<MediaType> {
    format::ALL.iter().map(Format::media_type).collect()
}

/// Returns the ids of the media types for which [`thumbnail`] may yield a picture.
pub fn thumbnail_types() -> Vec<&'static str> {
    format::ALL.iter().filter(|format| format.picture.is_some()).map(|format| format.id).collect()
}

/// Says what a file is, by its content and its name. Only a read error is a failure.
pub fn detect(file_name: &str, source: &mut dyn Source) -> Result<Detection, Failure> {
    let mut input = Input::open(source)?;
    let detection = detect::detect(file_name, &mut input);
    input.close()?;
    Ok(detection)
}

/// Reads a file's metadata. The failure for a damaged file carries the fields that could be read.
pub fn extract(media_type: &str, source: &mut dyn Source, limits: &Limits) -> Result<Metadata, Failure> {
    let format = Format::by_id(media_type)?;
    let mut metadata = Metadata::default();
    match format.read(source, |input| (format.extract)(input, limits, &mut metadata)) {
        Ok(()) => Ok(metadata),
        Err(failure) if metadata == Metadata::default() => Err(failure),
        Err(failure) => Err(failure.keeping(metadata)),
    }
}

/// Makes a file's thumbnail, or `None` if it holds no picture. The request's paths are not used.
pub fn thumbnail(
    source: &mut dyn Source,
    request: &ThumbnailRequest,
    limits: &Limits,
) -> Result<Option<Thumbnail>, Failure> {
    let format = Format::by_id(&request.media_type)?;
    let Some(draw) = format.picture else { return Ok(None) };
    let spec = ThumbnailSpec { bounds: (request.max_width, request.max_height), limits };
    let Some(picture) = format.read(source, |input| draw(input, &spec))? else { return Ok(None) };
    let bytes =
        mediacell_imaging::encode(&picture.rgba, picture.size, request.format, limits.thumbnail_quality)?;
    Ok(Some(Thumbnail { bytes, width: picture.size.0, height: picture.size.1, format: request.format }))
}
