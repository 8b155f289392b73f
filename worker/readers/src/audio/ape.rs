//! Monkey's Audio and `WavPack`, which both carry APE tags.

use std::io::Seek;

use lofty::ape::{APE_PICTURE_TYPES, ApeFile, ApeTag};
use lofty::file::{AudioFile, FileType};
use lofty::picture::Picture as Cover;
use lofty::wavpack::WavPackFile;

use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Picture, ThumbnailSpec};

pub const MONKEYS_AUDIO: Format = Format {
    id: "ape",
    name: "APE",
    category: "audio",
    extensions: &["ape"],
    mime_types: &["audio/x-ape"],
    signature: Signature::Binary(is_monkeys_audio),
    extract: |input, limits, metadata| {
        require_format(is_monkeys_audio(input))?;
        super::describe(input, FileType::Ape, limits, metadata)
    },
    picture: Some(|input, spec| cover(input, spec, ApeFile::ape)),
};

pub const WAVPACK: Format = Format {
    id: "wavpack",
    name: "WavPack",
    category: "audio",
    extensions: &["wv"],
    mime_types: &["audio/x-wavpack"],
    signature: Signature::Binary(is_wavpack),
    extract: |input, limits, metadata| {
        require_format(is_wavpack(input))?;
        super::describe(input, FileType::WavPack, limits, metadata)
    },
    picture: Some(|input, spec| cover(input, spec, WavPackFile::ape)),
};

/// Checks for the magic `MAC `, followed by a version from 3.58 to 4.09.
fn is_monkeys_audio(input: &mut Input<'_>) -> bool {
    let start = super::after_id3(input);
    matches!(input.array(start), Ok([b'M', b'A', b'C', b' ', _, 0x0e | 0x0f]))
}

fn is_wavpack(input: &mut Input<'_>) -> bool {
    input.has(0, b"wvpk") && input.has(9, &[4])
}

/// Makes a thumbnail of the cover. An APE tag holds pictures as items, which `lofty` leaves out of its generic tag.
fn cover<F: AudioFile>(
    input: &mut Input<'_>,
    spec: &ThumbnailSpec<'_>,
    tag_of: fn(&F) -> Option<&ApeTag>,
) -> Result<Option<Picture>> {
    input.rewind()?;
    let file =
        F::read_from(input, super::cover_options(spec)).map_err(|error| Error::from_decoder(&error))?;
    let item = |key: &&str| Cover::from_ape_bytes(key, tag_of(&file)?.get(key)?.value().binary()?).ok();
    let covers: Vec<_> = APE_PICTURE_TYPES.iter().filter_map(item).collect();
    super::tags::best_cover(covers.iter().collect(), spec)
}
