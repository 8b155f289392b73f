//! Audio. The `lofty` crate reads tags and stream properties; each format's file adds what it leaves out.

pub mod aiff;
pub mod ape;
pub mod flac;
pub mod m4a;
pub mod mpeg;
pub mod ogg;
mod tags;
pub mod wav;

use lofty::config::{GlobalOptions, ParseOptions, ParsingMode, apply_global_options};
use lofty::file::{AudioFile, FileType, TaggedFile, TaggedFileExt};
use lofty::probe::Probe;
use mediacell_contract::Metadata;

use crate::Limits;
use crate::bytes::float;
use crate::error::{Error, Result};
use crate::facts::{Facts, rounded};
use crate::input::{Input, Source};
use crate::picture::{Picture, ThumbnailSpec};

/// Returns the offset at which the audio starts, after any ID3 tags.
fn after_id3(input: &mut Input<'_>) -> u64 {
    let mut at = 0;
    while let Ok([b'I', b'D', b'3', 2..=4, _, flags, size @ ..]) = input.array::<10>(at) {
        let footer = if flags & 0x10 == 0 { 0 } else { 10 };
        at += 10 + footer + size.iter().fold(0, |size, byte| size << 7 | u64::from(byte & 0x7f));
    }
    at
}

/// Returns the options for reading tags and properties without covers. Also sets `lofty`'s allocation limit.
fn options(limits: &Limits) -> ParseOptions {
    // A cover is copied a few times on its way out of a tag.
    apply_global_options(
        GlobalOptions::new().use_custom_resolvers(false).allocation_limit(limits.memory() / 8),
    );
    ParseOptions::new().parsing_mode(ParsingMode::Relaxed).max_junk_bytes(64 << 10).read_cover_art(false)
}

fn cover_options(spec: &ThumbnailSpec<'_>) -> ParseOptions {
    options(spec.limits).read_properties(false).read_cover_art(true)
}

fn parse(source: &mut dyn Source, kind: FileType, options: ParseOptions) -> Result<TaggedFile> {
    source.rewind()?;
    Probe::with_file_type(source, kind).options(options).read().map_err(|error| Error::from_decoder(&error))
}

/// Records a file's tags and properties. If only one of the two is damaged, the other is kept.
fn describe(source: &mut dyn Source, kind: FileType, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let options = options(limits);
    let mut read = |options| parse(source, kind, options).map(|file| record(&file, metadata));
    let outcome = read(options);
    if outcome.is_err() {
        let tags_only = options.clone().read_properties(false);
        let properties_only = options.clone().read_tags(false);
        if read(tags_only).is_err() {
            _ = read(properties_only);
        }
    }
    outcome
}

fn record(file: &TaggedFile, metadata: &mut Metadata) {
    tags::record(file.tags(), metadata);
    let properties = file.properties();
    metadata.duration_secs = Some(properties.duration().as_secs_f64()).filter(|&seconds| seconds > 0.0);
    count(metadata, "sample_rate", properties.sample_rate());
    count(metadata, "channels", properties.channels().map(u32::from));
    count(metadata, "bit_depth", properties.bit_depth().map(u32::from));
    count(metadata, "bitrate_kbps", properties.audio_bitrate());
}

/// Records a number for which zero means unknown.
fn count(metadata: &mut Metadata, key: &str, number: Option<u32>) {
    metadata.put(key, number.filter(|&number| number > 0));
}

/// Converts a count of samples or bytes to seconds, rounded to the millisecond.
fn seconds(amount: u64, per_second: u32) -> Option<f64> {
    (per_second > 0).then(|| rounded(float(amount) / f64::from(per_second), 3))
}

fn name_codec(metadata: &mut Metadata, codec: &str) {
    metadata.put("audio_codec", codec);
}

fn cover(source: &mut dyn Source, kind: FileType, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    let file = parse(source, kind, cover_options(spec))?;
    tags::cover(file.tags(), spec)
}
