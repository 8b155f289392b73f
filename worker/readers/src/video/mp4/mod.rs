//! MP4 and `QuickTime`. The tables of samples, which are most of the index, are skipped.
//!
//! The boxes (ISO/IEC 14496-12) are parsed here so that those tables are never loaded. The top of `lib.rs`
//! says why no crate served.

mod fragments;
mod track;
mod user_data;

use std::ops::Range;

use mediacell_contract::Metadata;

use super::{MAX_RECORD_BYTES, MAX_TRACKS, tags};
use crate::Limits;
use crate::bytes::{Bytes, float};
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::iso_media::{self, Name, children, descend};
use crate::time::Timestamp;

pub const MP4: Format = Format {
    id: "mp4",
    name: "MP4",
    category: "video",
    extensions: &["mp4", "m4v", "3gp", "3g2"],
    mime_types: &["video/mp4"],
    // Canon's raw photos are video tracks too.
    signature: Signature::Binary(|input| {
        !is_quicktime(input) && !input.has(8, b"crx ") && iso_media::has_track(input, *b"vide")
    }),
    extract,
    picture: None,
};

pub const MOV: Format = Format {
    id: "mov",
    name: "QuickTime",
    extensions: &["mov", "qt"],
    mime_types: &["video/quicktime"],
    signature: Signature::Binary(|input| is_quicktime(input) && iso_media::has_track(input, *b"vide")),
    ..MP4
};

fn is_quicktime(input: &Input<'_>) -> bool {
    matches!(iso_media::brands(input.head()).first(), None | Some(b"qt  "))
}

fn extract(input: &mut Input<'_>, _: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(iso_media::is_movie(input))?;
    let movie = descend(input, &(0..input.len()), &[b"moov"]).ok_or(Error::Truncated)?;
    if descend(input, &movie, &[b"cmov"]).is_some() {
        return Err(Error::Unsupported("a compressed index".into()));
    }
    user_data::record(input, &movie, metadata);
    let mut tracks = Vec::new();
    let mut clocks = Vec::new();
    let mut outcome = Ok(());
    let boxes = children(input, movie.clone());
    for (_, content) in boxes.iter().filter(|(name, _)| name == b"trak").take(MAX_TRACKS) {
        match track::read(input, content) {
            Ok(found) => {
                tracks.push(found.track);
                clocks.push((found.id, found.ticks_per_second));
                outcome = outcome.and(if found.is_encrypted { Err(Error::Encrypted) } else { Ok(()) });
            }
            Err(error) => outcome = outcome.and(Err(error)),
        }
    }
    let header = Times::parse(&content(input, &movie, &[b"mvhd"])).map(|(times, _)| times);
    let mut seconds = header.as_ref().ok().map(Times::seconds);
    let mut last_part = 0;
    if let Some(defaults) = descend(input, &movie, &[b"mvex"])
        && let Some(start) = fragments::last(input)
    {
        seconds = fragments::seconds(input, start, &defaults, &clocks).or(seconds);
        last_part = start;
    }
    super::record(&tracks, seconds, metadata);
    iso_media::check_complete_from(input, last_part)?;
    tags::record_creation(Timestamp::Macintosh(header?.created), metadata);
    outcome
}

/// Reads the start of the box at a path. The result is empty if there is no such box.
fn content(input: &mut Input<'_>, within: &Range<u64>, path: &[&Name]) -> Vec<u8> {
    const ENOUGH: u64 = 4096;
    let found = descend(input, within, path);
    found.and_then(|it| input.up_to(it.start, (it.end - it.start).min(ENOUGH)).ok()).unwrap_or_default()
}

/// Reads a box's content, up to `MAX_RECORD_BYTES`.
fn record_bytes(input: &mut Input<'_>, content: &Range<u64>) -> Vec<u8> {
    input.up_to(content.start, (content.end - content.start).min(MAX_RECORD_BYTES)).unwrap_or_default()
}

/// The fields with which both `mvhd` and `mdhd` boxes begin.
struct Times {
    created: u64,
    ticks_per_second: u64,
    ticks: u64,
}

impl Times {
    fn parse(header: &[u8]) -> Result<(Self, Bytes<'_>)> {
        let mut fields = Bytes::big(header);
        let width = if fields.u8()? == 1 { 8 } else { 4 };
        let created = fields.skip(3)?.uint(width)?;
        let ticks_per_second = fields.skip(width)?.uint(4)?;
        // All ones stand for an unknown length.
        let ticks = Some(fields.uint(width)?).filter(|ticks| ticks.count_ones() < width * 8).unwrap_or(0);
        Ok((Self { created, ticks_per_second, ticks }, fields))
    }

    fn seconds(&self) -> f64 {
        float(self.ticks) / float(self.ticks_per_second)
    }
}
