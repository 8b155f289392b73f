//! Vorbis, Opus, Speex and FLAC in Ogg.
//!
//! A recording of a stream may stop at any byte and still plays, so a cut after the headers is no problem.

use std::io::Cursor;

use lofty::file::FileType;
use mediacell_contract::Metadata;

use crate::Limits;
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Picture, ThumbnailSpec};

pub const OGG: Format = Format {
    id: "ogg",
    name: "Ogg",
    category: "audio",
    extensions: &["ogg", "oga", "spx"],
    mime_types: &["audio/ogg"],
    signature: Signature::Binary(|input| {
        codec(input).is_ok_and(|(kind, _)| kind != FileType::Opus) && !has_video(input)
    }),
    extract,
    picture: Some(picture),
};

pub const OPUS: Format = Format {
    id: "opus",
    name: "Opus",
    extensions: &["opus"],
    mime_types: &["audio/opus"],
    signature: Signature::Binary(|input| {
        codec(input).is_ok_and(|(kind, _)| kind == FileType::Opus) && !has_video(input)
    }),
    ..OGG
};

/// Opus always decodes at this rate. Its header only notes that of the original.
const OPUS_RATE: u32 = 48_000;
const PAGE_HEADER: usize = 27;
const MAX_PAGE_BYTES: u64 = 65_307;

/// Yields each stream's first packet. These lie at the start of the file, each alone on its page.
fn first_packets<'a>(input: &'a Input<'_>) -> impl Iterator<Item = &'a [u8]> {
    let head = if input.has(0, b"OggS") { input.head() } else { &[] };
    (0..head.len()).filter_map(|at| head[at..].strip_prefix(b"OggS\0\x02")?.get(PAGE_HEADER - 5..))
}

pub fn has_video(input: &Input<'_>) -> bool {
    let codecs: [&[u8]; 4] = [b"\x80theora", b"\x01video", b"BBCD", b"OVP80"];
    first_packets(input).any(|packet| codecs.iter().any(|codec| packet.starts_with(codec)))
}

fn codec(input: &Input<'_>) -> Result<(FileType, &'static str)> {
    require_format(input.has(0, b"OggS"))?;
    match input.head().get(PAGE_HEADER + 1..PAGE_HEADER + 6).ok_or(Error::Truncated)? {
        b"\x01vorb" => Ok((FileType::Vorbis, "vorbis")),
        b"OpusH" => Ok((FileType::Opus, "opus")),
        b"Speex" => Ok((FileType::Speex, "speex")),
        b"\x7fFLAC" => Ok((FileType::Flac, "flac")),
        _ => Err(Error::Unsupported("a first stream that is not Vorbis, Opus, Speex or FLAC".into())),
    }
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let (kind, name) = codec(input)?;
    super::name_codec(metadata, name);
    if kind == FileType::Flac {
        super::describe(&mut flac_headers(input, limits)?, kind, limits, metadata)?;
        metadata.extra.remove("bitrate_kbps");
    } else {
        super::describe(input, kind, limits, metadata)?;
    }
    if kind == FileType::Opus {
        super::count(metadata, "sample_rate", Some(OPUS_RATE));
    }
    // `lofty` gives no duration when the last page is cut short, and FLAC's header often has none.
    if metadata.duration_secs.is_none() {
        let rate = metadata.extra.get("sample_rate").and_then(|rate| u32::try_from(rate.as_u64()?).ok());
        metadata.duration_secs = last_position(input)?.and_then(|samples| super::seconds(samples, rate?));
    }
    Ok(())
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    match codec(input)?.0 {
        FileType::Flac => super::cover(&mut flac_headers(input, spec.limits)?, FileType::Flac, spec),
        kind => super::cover(input, kind, spec),
    }
}

/// Returns the header packets without their Ogg pages, which makes them the start of an ordinary FLAC file.
fn flac_headers(input: &mut Input<'_>, limits: &Limits) -> Result<Cursor<Vec<u8>>> {
    const MAPPING_HEADER: usize = 9;
    let mut at = 0;
    let mut packets = Vec::new();
    while at < input.len() && i64::from_le_bytes(input.array(at + 6)?) <= 0 {
        let [segments] = input.array(at + 26)?;
        let body = at + PAGE_HEADER as u64 + u64::from(segments);
        let length = input.bytes(at + PAGE_HEADER as u64, segments.into())?.into_iter().map(u64::from).sum();
        packets.extend(input.bytes(body, length)?);
        limits.check_memory(packets.len() as u64 * 8)?;
        at = body + length;
    }
    Ok(Cursor::new(packets.split_off(MAPPING_HEADER.min(packets.len()))))
}

/// Returns the number of samples up to the end of the last whole page.
fn last_position(input: &mut Input<'_>) -> Result<Option<u64>> {
    let tail = input.tail(2 * MAX_PAGE_BYTES)?;
    let position = |at: usize| {
        let (header, rest) = tail[at..].split_first_chunk::<PAGE_HEADER>()?;
        let samples = i64::from_le_bytes(*header.strip_prefix(b"OggS\0")?[1..].first_chunk()?);
        let (lengths, body) = rest.split_at_checked(header[PAGE_HEADER - 1].into())?;
        let is_whole = lengths.iter().copied().map(usize::from).sum::<usize>() <= body.len();
        (is_whole && samples > 0).then_some(samples.cast_unsigned())
    };
    Ok((0..tail.len()).rev().find_map(position))
}
