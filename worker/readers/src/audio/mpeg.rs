//! MP3 and raw AAC: bare frames, perhaps after an ID3 tag.

use lofty::file::FileType;
use mediacell_contract::Metadata;

use crate::Limits;
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;

pub const MP3: Format = Format {
    id: "mp3",
    name: "MP3",
    category: "audio",
    extensions: &["mp3", "mp2"],
    mime_types: &["audio/mpeg"],
    signature: Signature::Binary(|input| starts_with_frames(input, mpeg_frame_length)),
    extract: extract_mp3,
    picture: Some(|input, spec| super::cover(input, FileType::Mpeg, spec)),
};

pub const AAC: Format = Format {
    id: "aac",
    name: "AAC",
    category: "audio",
    extensions: &["aac"],
    mime_types: &["audio/aac"],
    signature: Signature::Binary(|input| starts_with_frames(input, adts_frame_length)),
    extract: |input, limits, metadata| describe(input, FileType::Aac, "aac", limits, metadata),
    picture: Some(|input, spec| super::cover(input, FileType::Aac, spec)),
};

const ID3V1_LENGTH: u64 = 128;

type FrameHeader = [u8; 6];

/// Returns whether the audio starts with four frames in a row. Any file may hold one frame header by chance.
fn starts_with_frames(input: &mut Input<'_>, frame_length: fn(FrameHeader) -> Option<u32>) -> bool {
    let mut at = super::after_id3(input);
    for _ in 0..4 {
        let Some(length) = input.array(at).ok().and_then(frame_length) else { return false };
        at += u64::from(length);
    }
    true
}

/// Returns the length of a frame of layer II or III.
fn mpeg_frame_length(header: FrameHeader) -> Option<u32> {
    const LAYER_2: [u32; 14] = [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384];
    const LAYER_3: [u32; 14] = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
    const LOW_RATE: [u32; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
    let [0xff, kind @ 0xe0..=0xff, rates, ..] = header else { return None };
    let (bitrates, samples, divisor) = match (kind >> 3 & 3, kind >> 1 & 3) {
        (3, 1) => (LAYER_3, 1152, 1),
        (3, 2) => (LAYER_2, 1152, 1),
        (2, 1) => (LOW_RATE, 576, 2),
        (2, 2) => (LOW_RATE, 1152, 2),
        (0, 1) => (LOW_RATE, 576, 4),
        _ => return None,
    };
    let kbps = bitrates.get(usize::from(rates >> 4).checked_sub(1)?)?;
    let sample_rate = [44_100, 48_000, 32_000].get(usize::from(rates >> 2 & 3))? / divisor;
    Some(samples * kbps * 125 / sample_rate + u32::from(rates >> 1 & 1))
}

fn adts_frame_length(header: FrameHeader) -> Option<u32> {
    let [0xff, 0xf0 | 0xf1 | 0xf8 | 0xf9, _, high, middle, low] = header else { return None };
    Some(u32::from_be_bytes([0, high & 3, middle, low]) >> 5).filter(|&length| length > 7)
}

fn extract_mp3(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let start = super::after_id3(input);
    let is_layer_2 = matches!(input.array(start), Ok([0xff, 0xfc | 0xfd | 0xf4 | 0xf5]));
    describe(input, FileType::Mpeg, if is_layer_2 { "mp2" } else { "mp3" }, limits, metadata)?;
    match stated_length(&input.up_to(start, 64)?).map(u64::from) {
        // Some encoders count the tags as well.
        Some(length) if ![length, length + ID3V1_LENGTH].contains(&input.len()) => {
            input.require(start, length / 10 * 9)
        }
        _ => Ok(()),
    }
}

fn describe(
    input: &mut Input<'_>,
    kind: FileType,
    codec: &str,
    limits: &Limits,
    metadata: &mut Metadata,
) -> Result<()> {
    let start = super::after_id3(input);
    let described = super::describe(input, kind, limits, metadata);
    if metadata.extra.contains_key("sample_rate") {
        super::name_codec(metadata, codec);
        return described;
    }
    match start {
        0 if !input.has(0, &[0xff]) => Err(Error::WrongFormat),
        _ => input.require(start, 4).and(Err(Error::damaged("it holds no audio"))),
    }
}

/// Returns the stream's length in bytes, from the Xing header that most encoders put in the first frame.
fn stated_length(frame: &[u8]) -> Option<u32> {
    const HAS_FRAMES_AND_BYTES: u8 = 3;
    let at = frame.windows(4).position(|name| matches!(name, b"Xing" | b"Info"))?;
    let [_, [.., flags], _, length, ..] = *frame[at..].as_chunks::<4>().0 else { return None };
    (flags & HAS_FRAMES_AND_BYTES == HAS_FRAMES_AND_BYTES).then(|| u32::from_be_bytes(length))
}
