//! One track's entry.

use super::ebml::Children;
use crate::bytes::float;
use crate::codec;
use crate::input::Input;
use crate::video::{Kind, Track, windows};

const TYPE: u64 = 0x83;
const CODEC: u64 = 0x86;
const CODEC_PRIVATE: u64 = 0x63a2;
const NAME: u64 = 0x536e;
const LANGUAGE: u64 = 0x22_b59c;
const FRAME_NANOSECONDS: u64 = 0x23_e383;
const VIDEO: u64 = 0xe0;
/// The element ids for each axis: its pixels, the two margins to crop, and its length as displayed.
const ACROSS: [u64; 4] = [0xb0, 0x54cc, 0x54dd, 0x54b0];
const DOWN: [u64; 4] = [0xba, 0x54bb, 0x54aa, 0x54ba];
const PROJECTION: u64 = 0x7670;
const ROLL: u64 = 0x7675;
const AUDIO: u64 = 0xe1;
const SAMPLE_RATE: u64 = 0xb5;
const OUTPUT_SAMPLE_RATE: u64 = 0x78b5;
const CHANNELS: u64 = 0x9f;

pub fn read(input: &mut Input<'_>, entry: &Children) -> Track {
    let kind = match entry.uint(input, TYPE) {
        Some(1) => Kind::Video,
        Some(2) => Kind::Audio,
        Some(17) => Kind::Subtitle,
        _ => Kind::Other,
    };
    let code = entry.bytes(input, CODEC).unwrap_or_default();
    let mut private = || entry.bytes(input, CODEC_PRIVATE).unwrap_or_default();
    let codec = match &code[..] {
        b"V_MS/VFW/FOURCC" => windows::from_bitmap_header(&private()).ok().and_then(|track| track.codec),
        b"A_MS/ACM" => windows::from_wave_format(&private()).ok().and_then(|track| track.codec),
        code => codec::name(code),
    };
    let video = entry.within(input, VIDEO);
    let audio = entry.within(input, AUDIO);
    let [(width, across), (height, down)] = [ACROSS, DOWN].map(|ids| {
        let [pixels, before, after, displayed] = ids.map(|id| video.uint(input, id));
        let cropped = [before, after].into_iter().flatten().fold(pixels.unwrap_or(0), u64::saturating_sub);
        (cropped.try_into().unwrap_or(0), float(displayed.unwrap_or(cropped)))
    });
    Track {
        kind,
        codec,
        name: entry.text(input, NAME),
        language: entry.text(input, LANGUAGE),
        size: (width, height),
        aspect: Some(across / down),
        rotation: -video.within(input, PROJECTION).float(input, ROLL).unwrap_or(0.0),
        frame_rate: entry.uint(input, FRAME_NANOSECONDS).map(|nanoseconds| 1e9 / float(nanoseconds)),
        sample_rate: audio.float(input, OUTPUT_SAMPLE_RATE).or_else(|| audio.float(input, SAMPLE_RATE)),
        channels: audio.uint(input, CHANNELS).or(Some(1)),
    }
}
