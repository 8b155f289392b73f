//! JPEG.

mod decode;

use libjpeg_turbo_rs::Decoder;
use mediacell_contract::Metadata;
use mediacell_imaging::{ExifFacts, Orientation};

use self::decode::Decoded;
pub use self::decode::decode;
use crate::Limits;
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Canvas, Channels, Picture, ThumbnailSpec};

pub const FORMAT: Format = Format {
    id: "jpeg",
    name: "JPEG",
    category: "image",
    extensions: &["jpg", "jpeg", "jpe", "jfif"],
    mime_types: &["image/jpeg"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(picture),
};

const HUFFMAN_TABLE: u8 = 0xc4;
const END_OF_IMAGE: u8 = 0xd9;
const START_OF_SCAN: u8 = 0xda;
const APP1: u8 = 0xe1;

fn signature(input: &mut Input<'_>) -> bool {
    input.has(0, b"\xff\xd8\xff")
}

#[derive(Default)]
struct Header {
    size: (u32, u32),
    exif: Option<ExifFacts>,
}

impl Header {
    /// Reads the segments before the first scan, and returns that scan's offset.
    fn read(&mut self, input: &mut Input<'_>) -> Result<u64> {
        super::require_signature(input, signature)?;
        let mut at = 2;
        loop {
            let marker = match input.array(at)? {
                [0xff, START_OF_SCAN] if self.size.0 > 0 => return Ok(at),
                [0xff, START_OF_SCAN | END_OF_IMAGE] => return Err(Error::damaged("it holds no picture")),
                [0xff, marker @ (0xc0..=0xcf | 0xdb..=0xfe)] => marker,
                // Padding, or stray bytes between segments.
                _ => {
                    at += 1;
                    continue;
                }
            };
            let length = u64::from(u16::from_be_bytes(input.array(at + 2)?)).max(2);
            match marker {
                APP1 if self.exif.is_none() && input.array(at + 4)? == *b"Exif" => {
                    self.exif = Some(ExifFacts::from_tiff(&input.up_to(at + 4, length - 2)?));
                }
                // The start of a frame, in each of the coding processes.
                0xc0..=0xc3 | 0xc5..=0xc7 | 0xc9..=0xcb | 0xcd..=0xcf => {
                    let mut side = |offset| input.array(at + offset).map(u16::from_be_bytes).map(u32::from);
                    self.size = (side(7)?, side(5)?);
                }
                _ => {}
            }
            at += 2 + length;
        }
    }
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let mut header = Header::default();
    let first_scan = header.read(input);
    super::describe(metadata, header.size, header.exif.unwrap_or_default());
    if ends_inside_a_scan(input, first_scan?)? {
        // The file may lack only its end marker, or carry a second picture. Only decoding can tell.
        if let Err(Error::Truncated) = decode_file(input, header.size, 8, limits) {
            return Err(Error::Truncated);
        }
    }
    Ok(())
}

/// Returns whether the last bytes could be scan data, unlike an end marker and most of what cameras append.
fn ends_inside_a_scan(input: &mut Input<'_>, first_scan: u64) -> Result<bool> {
    let tail = input.tail((input.len() - first_scan).min(2048))?;
    let mut markers = tail.windows(2).filter(|pair| pair[0] == 0xff).map(|pair| pair[1]);
    Ok(markers.all(|marker| matches!(marker, 0 | 0xd0..=0xd7 | HUFFMAN_TABLE | START_OF_SCAN | 0xff)))
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    let mut header = Header::default();
    header.read(input)?;
    let orientation = header.exif.map_or_else(Orientation::default, |exif| exif.orientation);
    let target = spec.stored_size(header.size, orientation);
    // The decoder's own reduction is coarse, so leave the resampler half as much again to work with.
    let is_enough = |by: &u32| header.size.0.max(header.size.1) / by >= target.0.max(target.1) * 3 / 2;
    let reduction = [8, 4, 2].into_iter().find(is_enough).unwrap_or(1);
    let mut image = decode_file(input, header.size, reduction, spec.limits)?;
    if image.channels == Channels::Cmyk {
        // Everyone follows Photoshop, which stores the absence of ink.
        image.samples.iter_mut().for_each(|sample| *sample = !*sample);
    }
    let mut canvas = Canvas::with_target(target, image.size, image.channels, orientation, spec.limits)?;
    canvas.draw(&image.samples);
    canvas.finish(image.icc_profile.as_deref()).map(Some)
}

fn decode_file(input: &mut Input<'_>, size: (u32, u32), reduction: u32, limits: &Limits) -> Result<Decoded> {
    limits.check_pixel_count(size)?;
    limits.check_loadable(input.len())?;
    let bytes = input.bytes(0, input.len())?;
    decode(Decoder::new(&bytes)?, reduction, input.len(), limits)
}
