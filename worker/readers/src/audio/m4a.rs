//! Audio in an MP4 container.

use std::io::Seek;

use lofty::file::{AudioFile, FileType};
use lofty::mp4::{Mp4Codec, Mp4File};
use mediacell_contract::Metadata;

use crate::error::{Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::{Limits, iso_media};

pub const FORMAT: Format = Format {
    id: "m4a",
    name: "M4A",
    category: "audio",
    extensions: &["m4a", "m4b"],
    mime_types: &["audio/mp4", "audio/x-m4a"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(|input, spec| super::cover(input, FileType::Mp4, spec)),
};

fn signature(input: &mut Input<'_>) -> bool {
    // The brand comes first, since an audiobook's chapter pictures are a video track. Old movies have no brands.
    matches!(iso_media::brands(input.head()).first(), Some(b"M4A " | b"M4B " | b"M4P "))
        || input.has(4, b"ftyp")
            && iso_media::has_track(input, *b"soun")
            && !iso_media::has_track(input, *b"vide")
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(input.has(4, b"ftyp"))?;
    input.rewind()?;
    let Ok(file) = Mp4File::read_from(input, super::options(limits)) else {
        let salvaged = super::describe(input, FileType::Mp4, limits, metadata);
        return iso_media::check_complete(input).and(salvaged);
    };
    match file.properties().codec() {
        Some(Mp4Codec::AAC) => super::name_codec(metadata, "aac"),
        Some(Mp4Codec::ALAC) => super::name_codec(metadata, "alac"),
        Some(Mp4Codec::FLAC) => super::name_codec(metadata, "flac"),
        Some(Mp4Codec::MP3) => super::name_codec(metadata, "mp3"),
        _ => {}
    }
    super::record(&file.into(), metadata);
    iso_media::check_complete(input)
}
