//! One track's headers and the description of its samples.

use std::ops::Range;

use super::{Times, content};
use crate::bytes::{Bytes, find, float};
use crate::codec;
use crate::error::Result;
use crate::input::Input;
use crate::video::{Kind, Track};

pub struct ParsedTrack {
    pub track: Track,
    pub id: u32,
    pub ticks_per_second: u64,
    pub is_encrypted: bool,
}

pub fn read(input: &mut Input<'_>, within: &Range<u64>) -> Result<ParsedTrack> {
    let header = content(input, within, &[b"tkhd"]);
    let mut header = Bytes::big(&header);
    let width = if header.u8()? == 1 { 8 } else { 4 };
    let id = header.skip(3 + width * 2)?.u32()?;
    header.skip(20 + width)?;
    let [cosine, sine, .., across, down] =
        [(); 11].map(|()| header.u32().map_or(0.0, |it| f64::from(it.cast_signed())));

    let media = content(input, within, &[b"mdia", b"mdhd"]);
    let (times, mut rest) = Times::parse(&media)?;
    let kind = match content(input, within, &[b"mdia", b"hdlr"]).get(8..12) {
        Some(b"vide") => Kind::Video,
        Some(b"soun") => Kind::Audio,
        Some(b"sbtl" | b"subt") => Kind::Subtitle,
        _ => Kind::Other,
    };
    let mut track = Track { kind, language: language(rest.u16()?), ..Track::default() };
    let descriptions = content(input, within, &[b"mdia", b"minf", b"stbl", b"stsd"]);
    let code = descriptions.get(12..16).unwrap_or_default();
    let mut description = Bytes::big(descriptions.get(24..).unwrap_or_default());
    // A protected track names its real codec further in.
    track.codec = codec::name(inner(description.rest(), *b"frma").and_then(|it| it.get(..4)).unwrap_or(code));
    match kind {
        Kind::Video => {
            track.size = (description.skip(16)?.u16()?.into(), description.u16()?.into());
            track.rotation = sine.atan2(cosine).to_degrees();
            let by_pixels = inner(description.rest(), *b"pasp").map(Bytes::big).and_then(|mut pixel| {
                let (wide, high) = (pixel.uint(4).ok()?, pixel.uint(4).ok()?);
                Some(float(wide * u64::from(track.size.0)) / float(high * u64::from(track.size.1)))
            });
            track.aspect = by_pixels.or(Some(across / down));
            let sizes = content(input, within, &[b"mdia", b"minf", b"stbl", b"stsz"]);
            let frames = Bytes::big(&sizes).skip(8).and_then(Bytes::u32);
            track.frame_rate = frames.ok().map(|frames| f64::from(frames) / times.seconds());
        }
        Kind::Audio => sound(description, times.ticks_per_second, &mut track)?,
        Kind::Subtitle | Kind::Other => {}
    }
    let is_encrypted = matches!(code, b"encv" | b"enca" | b"drmi" | b"drms");
    Ok(ParsedTrack { track, id, ticks_per_second: times.ticks_per_second, is_encrypted })
}

/// Returns what follows a box's name in a sample description. The name is searched for, because the fixed
/// part before it differs in length between versions.
fn inner(description: &[u8], name: [u8; 4]) -> Option<&[u8]> {
    find(description, &name).map(|at| &description[at + 4..])
}

/// Decodes a language code of three five-bit letters. Lower numbers are Macintosh codes, and give `None`.
fn language(packed: u16) -> Option<String> {
    let letters = [10, 5, 0].map(|shift| char::from((packed >> shift).to_le_bytes()[0] & 0x1f | 0x60));
    letters.iter().all(char::is_ascii_lowercase).then(|| letters.iter().collect())
}

fn sound(mut description: Bytes<'_>, ticks_per_second: u64, track: &mut Track) -> Result<()> {
    let version = description.u16()?;
    let channels = description.skip(6)?.uint(2)?;
    let rate = description.skip(6)?.uint(4)? >> 16;
    (track.sample_rate, track.channels) = if version == 2 {
        (Some(f64::from_bits(description.skip(4)?.u64()?)), Some(description.uint(4)?))
    } else {
        // The field is too narrow for the highest rates.
        (Some(float(if rate == 0 { ticks_per_second } else { rate })), Some(channels))
    };
    if let Some(stream) = inner(description.rest(), *b"esds") {
        // The fields above are kept if the descriptor cannot be read.
        _ = elementary_stream(Bytes::big(stream), track);
    }
    // Dolby's own boxes have the real layout: a mode of three bits, and one bit for the bass channel.
    let plain = inner(description.rest(), *b"dac3").and_then(|it| Some(it.get(1)? >> 2));
    if let Some(layout) = plain.or_else(|| inner(description.rest(), *b"dec3")?.get(3).copied()) {
        track.channels = Some([2, 1, 2, 3, 3, 4, 4, 5][usize::from(layout >> 1 & 7)] + u64::from(layout & 1));
    }
    Ok(())
}

/// Refines the codec and channels from an `esds` box. All MPEG audio has the code `mp4a`, and many writers
/// call it all stereo.
fn elementary_stream(mut fields: Bytes<'_>, track: &mut Track) -> Result<()> {
    let enter = |fields: &mut Bytes<'_>| -> Result<()> {
        fields.skip(1)?;
        while fields.u8()? & 0x80 != 0 {}
        Ok(())
    };
    enter(fields.skip(4)?)?;
    enter(fields.skip(3)?)?;
    if matches!(fields.u8()?, 0x69 | 0x6b) {
        track.codec = codec::name(b".mp3");
        track.channels = None;
        return Ok(());
    }
    enter(fields.skip(12)?)?;
    match fields.u16()? >> 3 & 0xf {
        layout @ 1..=6 => track.channels = Some(layout.into()),
        7 => track.channels = Some(8),
        _ => {}
    }
    Ok(())
}
