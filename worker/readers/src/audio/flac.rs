//! FLAC.

use lofty::file::FileType;
use mediacell_contract::Metadata;

use crate::Limits;
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;

pub const FORMAT: Format = Format {
    id: "flac",
    name: "FLAC",
    category: "audio",
    extensions: &["flac"],
    mime_types: &["audio/flac"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(|input, spec| super::cover(input, FileType::Flac, spec)),
};

fn signature(input: &mut Input<'_>) -> bool {
    let start = super::after_id3(input);
    input.array(start).is_ok_and(|magic| magic == *b"fLaC")
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(signature(input))?;
    let described = super::describe(input, FileType::Flac, limits, metadata);
    super::name_codec(metadata, "flac");
    check_complete(input).and(described)
}

/// Compares the frames at the end of the file with the number of samples that its header promises.
fn check_complete(input: &mut Input<'_>) -> Result<()> {
    let stream_info = super::after_id3(input) + 8;
    let block = u64::from(u16::from_be_bytes(input.array(stream_info + 2)?));
    let longest_frame = u64::from(u32::from_be_bytes(input.array(stream_info + 6)?) & 0xff_ffff);
    let total = u64::from_be_bytes(input.array(stream_info + 10)?) & 0xf_ffff_ffff;
    let mut frames = stream_info - 4;
    loop {
        let header = u32::from_be_bytes(input.array(frames)?);
        frames += 4 + u64::from(header & 0xff_ffff);
        if header >> 31 == 1 {
            break;
        }
    }
    input.require(frames, total.min(1))?;
    let tail = input.tail((longest_frame.clamp(8 << 10, 1 << 20) + 1024).min(input.len() - frames))?;
    let starts = (0..tail.len()).filter_map(|at| first_sample(&tail[at..], block));
    match starts.filter(|&start| start < total).max() {
        Some(last) if last + block < total => Err(Error::Truncated),
        _ => Ok(()),
    }
}

/// Returns the number of a frame's first sample, if `bytes` begin with a frame header.
fn first_sample(bytes: &[u8], block: u64) -> Option<u64> {
    let [0xff, strategy @ (0xf8 | 0xf9), sizes, _, lead, ..] = *bytes else { return None };
    // The number is coded as a character is in UTF-8.
    let ones = lead.leading_ones();
    let end = 4 + ones.max(1) as usize;
    let high = u64::from(lead) & 0x7f >> ones;
    let number = bytes.get(5..end)?.iter().fold(high, |number, byte| number << 6 | u64::from(byte & 0x3f));
    let block_bytes = usize::from(sizes >> 4 == 6) + 2 * usize::from(sizes >> 4 == 7);
    let rate_bytes = usize::from(sizes & 15 == 12) + 2 * usize::from(matches!(sizes & 15, 13 | 14));
    let is_valid = crc8(bytes.get(..=end + block_bytes + rate_bytes)?) == 0;
    is_valid.then_some(if strategy == 0xf8 { number * block } else { number })
}

fn crc8(bytes: &[u8]) -> u8 {
    let shift = |crc: u8, _| crc << 1 ^ if crc & 0x80 == 0 { 0 } else { 0x07 };
    bytes.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift))
}
