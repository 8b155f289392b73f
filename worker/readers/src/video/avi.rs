//! AVI, including `OpenDML` files of over a gigabyte. See Microsoft's "AVI RIFF File Reference".

use std::ops::Range;

use mediacell_contract::Metadata;

use super::{Kind, MAX_RECORD_BYTES, MAX_TRACKS, Track, tags, windows};
use crate::Limits;
use crate::bytes::{Bytes, float};
use crate::codec;
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::encoding;

pub const FORMAT: Format = Format {
    id: "avi",
    name: "AVI",
    category: "video",
    extensions: &["avi"],
    mime_types: &["video/x-msvideo", "video/avi"],
    signature: Signature::Binary(signature),
    extract,
    picture: None,
};

const MAX_CHUNKS: usize = 4096;

fn signature(input: &mut Input<'_>) -> bool {
    input.has(0, b"RIFF") && input.has(8, b"AVI ")
}

#[derive(Default)]
struct Movie {
    tracks: Vec<Track>,
    /// The size in the main header, for a stream that gives none.
    size: (u32, u32),
    /// The length of the first video stream.
    seconds: Option<f64>,
    chunks: usize,
}

fn extract(input: &mut Input<'_>, _: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(signature(input))?;
    let mut movie = Movie::default();
    let outcome = movie.walk(input, 0..input.len(), 0, metadata);
    // A file that was written to a pipe has placeholders for its lengths.
    let is_streamed = input.has(4, &[0xff; 4]) || input.has(4, &[0; 4]);
    super::record(&movie.tracks, movie.seconds.filter(|_| !is_streamed), metadata);
    outcome?;
    if movie.tracks.is_empty() { Err(Error::damaged("it has no streams")) } else { Ok(()) }
}

impl Movie {
    fn walk(
        &mut self,
        input: &mut Input<'_>,
        within: Range<u64>,
        depth: u8,
        metadata: &mut Metadata,
    ) -> Result<()> {
        let mut at = within.start;
        while at + 8 <= within.end && self.chunks < MAX_CHUNKS {
            self.chunks += 1;
            let name = input.array::<4>(at)?;
            let size = u32::from_le_bytes(input.array(at + 4)?);
            let is_list = matches!(&name, b"RIFF" | b"LIST");
            let is_open = is_list && matches!(size, 0 | u32::MAX);
            let end = if is_open { within.end } else { at + 8 + u64::from(size) };
            if is_list {
                if depth < 4 && &input.array(at + 8)? != b"movi" {
                    self.walk(input, at + 12..end.min(within.end), depth + 1, metadata)?;
                }
                input.require(end, 0)?;
            } else if depth == 0 || !name.iter().all(|&byte| byte.is_ascii_graphic() || byte == b' ') {
                // Cameras pad their files.
                break;
            } else if !matches!(&name, b"idx1" | b"indx" | b"JUNK") {
                self.parse_chunk(
                    name,
                    &input.bytes(at + 8, u64::from(size).min(MAX_RECORD_BYTES))?,
                    metadata,
                )?;
            }
            at = end.next_multiple_of(2);
        }
        Ok(())
    }

    fn parse_chunk(&mut self, name: [u8; 4], content: &[u8], metadata: &mut Metadata) -> Result<()> {
        let mut fields = Bytes::little(content);
        let has_room = self.tracks.len() < MAX_TRACKS;
        match (&name, self.tracks.last_mut()) {
            (b"avih", _) => self.size = (fields.skip(32)?.u32()?, fields.u32()?),
            (b"strh", _) if has_room => {
                let kind = match fields.take(4)? {
                    // `iavs` is DV, with its sound interleaved.
                    b"vids" | b"iavs" => Kind::Video,
                    b"auds" => Kind::Audio,
                    b"txts" => Kind::Subtitle,
                    _ => Kind::Other,
                };
                let codec = codec::name(fields.take(4)?);
                let scale = fields.skip(12)?.uint(4)?;
                let rate = fields.uint(4)?;
                let length = fields.skip(4)?.uint(4)?;
                let rate = float(rate) / float(scale);
                if kind == Kind::Video {
                    self.seconds.get_or_insert(float(length) / rate);
                }
                self.tracks.push(Track {
                    kind,
                    codec,
                    size: self.size,
                    frame_rate: Some(rate),
                    ..Track::default()
                });
            }
            (b"strf", Some(track)) if track.kind == Kind::Audio => {
                *track = windows::from_wave_format(content)?;
            }
            (b"strf", Some(track)) if track.kind == Kind::Video && content.len() >= 40 => {
                *track = Track { frame_rate: track.frame_rate, ..windows::from_bitmap_header(content)? };
            }
            (b"strn", Some(track)) => track.name = Some(encoding::field(content, None)),
            (b"vprp", Some(track)) => {
                let (down, across) = (fields.skip(20)?.u16()?, fields.u16()?);
                track.aspect = Some(f64::from(across) / f64::from(down));
            }
            ([b'I', ..], _) => {
                tags::record(&encoding::field(&name, None), &encoding::field(content, None), metadata);
            }
            _ => {}
        }
        Ok(())
    }
}
