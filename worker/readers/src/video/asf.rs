//! Windows Media video, in the Advanced Systems Format.
//!
//! See Microsoft's "Advanced Systems Format (ASF) Specification", under "ASF top-level Header Object".

use std::ops::Range;

use mediacell_contract::Metadata;

use super::{Kind, MAX_RECORD_BYTES, MAX_TRACKS, Track, tags, windows};
use crate::Limits;
use crate::bytes::{Bytes, float};
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::encoding::utf16;
use crate::time::Timestamp;

pub const FORMAT: Format = Format {
    id: "wmv",
    name: "Windows Media",
    category: "video",
    extensions: &["wmv", "asf"],
    mime_types: &["video/x-ms-wmv", "video/x-ms-asf"],
    signature: Signature::Binary(|input| {
        let mut header = Header::default();
        _ = header.read(input, &mut Metadata::default());
        header.tracks.iter().any(|track| track.kind == Kind::Video)
    }),
    extract,
    picture: None,
};

pub const MAGIC: &[u8] = b"\x30\x26\xb2\x75\x8e\x66\xcf\x11";

// The first 32 bits tell these GUIDs apart.
const FILE: u32 = 0x8cab_dca1;
const STREAM: u32 = 0xb7dc_0791;
const VIDEO: u32 = 0xbc19_efc0;
const AUDIO: u32 = 0xf869_9e40;
const DESCRIPTION: u32 = 0x75b2_2633;
const EXTENDED_DESCRIPTION: u32 = 0xd2d0_a440;
const EXTENSION: u32 = 0x5fbf_03b5;
const EXTENDED_STREAM: u32 = 0x14e6_a5cb;
const STREAM_TAGS: u32 = 0xc5f8_cbea;
const ENCRYPTION: [u32; 2] = [0x2211_b3fb, 0x298a_e614];

const MAX_OBJECTS: usize = 256;
const TICKS_PER_SECOND: f64 = 1e7;

#[derive(Default)]
struct Header {
    tracks: Vec<Track>,
    seconds: Option<f64>,
    created: u64,
    file_size: u64,
    /// The width and height of a pixel.
    pixel: [u64; 2],
    /// Each stream's number and the ticks of one frame.
    frames: Vec<(u16, u64)>,
    video_stream: Option<u16>,
    is_encrypted: bool,
}

fn extract(input: &mut Input<'_>, _: &Limits, metadata: &mut Metadata) -> Result<()> {
    let mut header = Header::default();
    let outcome = header.read(input, metadata);
    if let Some(video) = header.tracks.iter_mut().find(|track| track.kind == Kind::Video) {
        let (width, height) = (f64::from(video.size.0), f64::from(video.size.1));
        video.aspect = Some(width * float(header.pixel[0]) / (height * float(header.pixel[1])));
        let frame = header.frames.iter().find(|(stream, _)| Some(*stream) == header.video_stream);
        video.frame_rate = frame.map(|&(_, ticks)| TICKS_PER_SECOND / float(ticks));
    }
    super::record(&header.tracks, header.seconds, metadata);
    tags::record_creation(Timestamp::Windows(header.created), metadata);
    outcome?;
    input.require(header.file_size, 0)?;
    if header.is_encrypted { Err(Error::Encrypted) } else { Ok(()) }
}

impl Header {
    fn read(&mut self, input: &mut Input<'_>, metadata: &mut Metadata) -> Result<()> {
        require_format(input.has(0, MAGIC))?;
        let end = u64::from_le_bytes(input.array(16)?);
        self.walk(input, 30..end, true, metadata)
    }

    fn walk(
        &mut self,
        input: &mut Input<'_>,
        within: Range<u64>,
        is_top: bool,
        metadata: &mut Metadata,
    ) -> Result<()> {
        let mut at = within.start;
        for _ in 0..MAX_OBJECTS {
            if at.saturating_add(24) > within.end {
                break;
            }
            let id = u32::from_le_bytes(input.array(at)?);
            let size = u64::from_le_bytes(input.array(at + 16)?);
            let length = size.checked_sub(24).ok_or_else(|| Error::damaged("an object has no size"))?;
            input.require(at, size)?;
            if id == EXTENSION && is_top {
                self.walk(input, at + 46..at + size, false, metadata)?;
            } else {
                self.parse_object(
                    id,
                    Bytes::little(&input.bytes(at + 24, length.min(MAX_RECORD_BYTES))?),
                    metadata,
                )?;
            }
            at += size;
        }
        Ok(())
    }

    fn parse_object(&mut self, id: u32, mut fields: Bytes<'_>, metadata: &mut Metadata) -> Result<()> {
        match id {
            FILE => {
                let size = fields.skip(16)?.u64()?;
                let created = fields.u64()?;
                let ticks = fields.skip(8)?.u64()?;
                let preroll_ms = fields.skip(8)?.u64()?;
                let is_broadcast = fields.u32()? & 1 != 0;
                if !is_broadcast {
                    self.file_size = size;
                    self.created = created;
                    self.seconds = Some(float(ticks) / TICKS_PER_SECOND - float(preroll_ms) / 1000.0);
                }
            }
            STREAM if self.tracks.len() < MAX_TRACKS => {
                let kind = fields.u32()?;
                let number = fields.skip(44)?.u16()? & 0x7f;
                if kind == VIDEO {
                    self.video_stream.get_or_insert(number);
                    self.tracks.push(windows::from_bitmap_header(fields.skip(4 + 11)?.rest())?);
                } else if kind == AUDIO {
                    self.tracks.push(windows::from_wave_format(fields.skip(4)?.rest())?);
                }
            }
            EXTENDED_STREAM => self.frames.push((fields.skip(48)?.u16()?, fields.skip(2)?.u64()?)),
            // A picture may make these objects longer than what was read. The tags before it are kept.
            DESCRIPTION | EXTENDED_DESCRIPTION | STREAM_TAGS => _ = self.tags(id, fields, metadata),
            _ => self.is_encrypted |= ENCRYPTION.contains(&id),
        }
        Ok(())
    }

    fn tags(&mut self, id: u32, mut fields: Bytes<'_>, metadata: &mut Metadata) -> Result<()> {
        if id == DESCRIPTION {
            let mut lengths = fields.part(10)?;
            for name in ["title", "author", "copyright", "description"] {
                tags::record(name, &utf16(fields.take(lengths.u16()?)?), metadata);
            }
            return Ok(());
        }
        for _ in 0..fields.u16()? {
            let (name, kind, value) = if id == EXTENDED_DESCRIPTION {
                (fields.counted(2)?, fields.u16()?, fields.counted(2)?)
            } else {
                let name_length = fields.skip(4)?.u16()?;
                let kind = fields.u16()?;
                let length = fields.u32()?;
                (fields.take(name_length)?, kind, fields.take(length)?)
            };
            match utf16(name).as_str() {
                name if kind == 0 => tags::record(name, &utf16(value), metadata),
                "AspectRatioX" => self.pixel[0] = Bytes::little(value).uint(value.len().min(4))?,
                "AspectRatioY" => self.pixel[1] = Bytes::little(value).uint(value.len().min(4))?,
                _ => {}
            }
        }
        Ok(())
    }
}
