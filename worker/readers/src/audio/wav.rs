//! WAV and RF64.
//!
//! The chunks are walked here because `lofty` drops INFO text that is not UTF-8, and gives up on the sizes
//! that streaming writers leave behind.

use std::io::Cursor;

use lofty::config::ParseOptions;
use lofty::file::{FileType, TaggedFileExt};
use lofty::tag::{ItemKey, ItemValue, Tag, TagItem, TagType};
use mediacell_contract::Metadata;

use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Picture, ThumbnailSpec};
use crate::text::encoding;
use crate::{Limits, codec};

pub const FORMAT: Format = Format {
    id: "wav",
    name: "WAV",
    category: "audio",
    extensions: &["wav", "wave"],
    mime_types: &["audio/wav", "audio/x-wav"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(picture),
};

/// A writer that cannot seek back leaves a size of zero, or one just under 2 or 4 GiB.
const UNKNOWN_SIZES: [std::ops::RangeInclusive<u64>; 2] =
    [0x7fff_0000..=0x8000_0000, 0xffff_0000..=0xffff_ffff];

struct Chunk {
    name: [u8; 4],
    offset: u64,
    length: u64,
}

fn signature(input: &mut Input<'_>) -> bool {
    [b"RIFF", b"RF64", b"BW64"].iter().any(|magic| input.has(0, *magic)) && input.has(8, b"WAVE")
}

/// Returns the chunks from `at` to `end`, up to the first broken one.
fn chunks(input: &mut Input<'_>, mut at: u64, end: u64) -> Vec<Chunk> {
    const MAX_CHUNKS: usize = 256;
    let next = || {
        // The padding after a chunk of odd length is sometimes left out.
        at = at.saturating_add((input.array(at).ok()? == [0]).into());
        let name: [u8; 4] = input.array(at).ok().filter(|name| at < end && name.is_ascii())?;
        let offset = at + 8;
        let mut length = u32::from_le_bytes(input.array(at + 4).ok()?).into();
        if name == *b"data" {
            let rest = input.len() - offset;
            if input.has(12, b"ds64") && length == u64::from(u32::MAX) {
                length = u64::from_le_bytes(input.array(28).ok()?);
            }
            let is_unfinished = length == 0 && u64::from(u32::from_le_bytes(input.array(4).ok()?)) <= offset;
            if is_unfinished || length > rest && UNKNOWN_SIZES.iter().any(|sizes| sizes.contains(&length)) {
                length = rest;
            }
        }
        at = offset.saturating_add(length);
        Some(Chunk { name, offset, length })
    };
    std::iter::from_fn(next).take(MAX_CHUNKS).collect()
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(signature(input))?;
    let chunks = chunks(input, 12, input.len());
    let mut tags = id3(input, &chunks, limits, super::options(limits)).unwrap_or_default();
    tags.extend(
        chunks.iter().filter(|chunk| chunk.name == *b"LIST").filter_map(|list| info(input, list).ok()),
    );
    super::tags::record(&tags, metadata);

    let find = |name: &[u8; 4]| chunks.iter().find(|chunk| chunk.name == *name);
    let Some((format, data)) = find(b"fmt ").zip(find(b"data")) else {
        let stated = u32::from_le_bytes(input.array(4)?);
        return input.require(8, stated.into()).and(Err(Error::damaged("it holds no audio")));
    };
    let mut short = |offset| input.array(format.offset + offset).map(u16::from_le_bytes).map(u32::from);
    let channels = short(2)?;
    let bits = short(14)?;
    let sample_rate = short(4)? | short(6)? << 16;
    let byte_rate = short(8)? | short(10)? << 16;
    let number = match short(0)? {
        0xfffe => short(24)?,
        number => number,
    };
    let is_pcm = matches!(number, 1 | 3);
    if let Some(codec) = codec::of_wave_format(number) {
        super::name_codec(metadata, &codec);
    }
    super::count(metadata, "sample_rate", Some(sample_rate));
    super::count(metadata, "channels", Some(channels));
    super::count(metadata, "bit_depth", Some(bits));
    super::count(metadata, "bitrate_kbps", Some(byte_rate / 125));
    // A compressed stream's byte rate is a rough one, so its count of samples is better.
    let samples = find(b"fact").filter(|_| !is_pcm).and_then(|fact| input.array(fact.offset).ok());
    metadata.duration_secs = match samples.map(u32::from_le_bytes) {
        Some(samples @ 1..) if samples < u32::MAX => super::seconds(samples.into(), sample_rate),
        _ => super::seconds(data.length.min(input.len() - data.offset), byte_rate),
    };
    input.require(data.offset, data.length)
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    require_format(signature(input))?;
    let chunks = chunks(input, 12, input.len());
    let tags = id3(input, &chunks, spec.limits, super::cover_options(spec))?;
    super::tags::cover(&tags, spec)
}

fn info(input: &mut Input<'_>, list: &Chunk) -> Result<Tag> {
    const MAX_TEXT_BYTES: u64 = 8 << 10;
    require_format(input.array(list.offset)? == *b"INFO")?;
    let mut tag = Tag::new(TagType::RiffInfo);
    for item in chunks(input, list.offset + 4, list.offset + list.length) {
        if let Some(key) = ItemKey::from_key(TagType::RiffInfo, &String::from_utf8_lossy(&item.name)) {
            let bytes = input.up_to(item.offset, item.length.min(MAX_TEXT_BYTES))?;
            let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
            tag.push_unchecked(TagItem::new(key, ItemValue::Text(encoding::decode(text, true))));
        }
    }
    Ok(tag)
}

/// Hands `lofty` a WAV file of nothing but the ID3 chunk.
fn id3(
    input: &mut Input<'_>,
    chunks: &[Chunk],
    limits: &Limits,
    mut options: ParseOptions,
) -> Result<Vec<Tag>> {
    let Some(chunk) = chunks.iter().find(|chunk| chunk.name.eq_ignore_ascii_case(b"id3 ")) else {
        return Ok(Vec::new());
    };
    limits.check_memory(chunk.length * 8)?;
    let file =
        [b"RIFF\0\0\0\0WAVE".as_slice(), &input.bytes(chunk.offset - 8, chunk.length + 8)?, &[0]].concat();
    Ok(super::parse(&mut Cursor::new(file), FileType::Wav, options.read_properties(false))?.tags().to_vec())
}
