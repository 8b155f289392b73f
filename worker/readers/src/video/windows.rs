//! Windows's descriptions of a track, which AVI, ASF and Matroska share.

use super::{Kind, Track};
use crate::bytes::Bytes;
use crate::codec;
use crate::error::Result;

/// Parses a `BITMAPINFOHEADER` into a video track.
pub fn from_bitmap_header(header: &[u8]) -> Result<Track> {
    let mut fields = Bytes::little(header);
    // A negative height means rows from the top down.
    let size = (fields.skip(4)?.u32()?, fields.u32()?.cast_signed().unsigned_abs());
    let codec = codec::name(fields.skip(4)?.take(4)?).or_else(|| codec::name(b"raw"));
    Ok(Track { kind: Kind::Video, codec, size, ..Track::default() })
}

/// Parses a `WAVEFORMATEX` into an audio track.
pub fn from_wave_format(format: &[u8]) -> Result<Track> {
    const EXTENSIBLE: u16 = 0xfffe;
    let mut fields = Bytes::little(format);
    let number = fields.u16()?;
    let channels = fields.uint(2)?;
    let rate = fields.u32()?;
    let number = if number == EXTENSIBLE { fields.skip(16)?.u16()? } else { number };
    let codec = codec::of_wave_format(number.into());
    Ok(Track {
        kind: Kind::Audio,
        codec,
        channels: Some(channels),
        sample_rate: Some(rate.into()),
        ..Track::default()
    })
}
