//! Still pictures. An animation or a file of several pages is shown by its first picture.

pub mod bmp;
pub mod gif;
pub mod jpeg;
pub mod png;
pub mod tiff;
pub mod webp;

use std::io::{Cursor, Seek};

use mediacell_contract::Metadata;
use mediacell_imaging::ExifFacts;

use crate::error::{Error, Result};
use crate::format::ALL;
use crate::input::Input;
use crate::picture::{Picture, ThumbnailSpec};

/// Records a picture's EXIF and its size as displayed.
fn describe(metadata: &mut Metadata, stored: (u32, u32), exif: ExifFacts) {
    let (width, height) = exif.orientation.size(stored);
    metadata.merge(exif.metadata);
    metadata.width = Some(width).filter(|&w| w > 0);
    metadata.height = Some(height).filter(|&h| h > 0);
}

/// Checks a file's signature, and goes back to its start.
fn require_signature(input: &mut Input<'_>, signature: fn(&mut Input<'_>) -> bool) -> Result<()> {
    if signature(input) { Ok(input.rewind()?) } else { Err(Error::WrongFormat) }
}

/// Makes a thumbnail of a picture from inside another file. Returns `None` if its format is unknown.
pub fn embedded(bytes: &[u8], spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    let mut source = Cursor::new(bytes);
    let mut input = Input::open(&mut source).map_err(Error::damaged)?;
    let format = ALL.iter().find(|format| format.category == "image" && format.recognises(&mut input));
    let Some((name, draw)) = format.and_then(|format| Some((format.name, format.picture?))) else {
        return Ok(None);
    };
    draw(&mut input, spec).map_err(|error| match error {
        Error::TooLarge(cause) => Error::TooLarge(format!("in its cover, {cause}")),
        error => Error::Damaged(format!("in its cover, {}", error.into_failure(name))),
    })
}
