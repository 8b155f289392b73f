//! Decides what a file is.

use mediacell_contract::Detection;

use crate::format::{ALL, Format, Signature};
use crate::input::Input;
use crate::{audio, iso_media, video};

/// Camera raw files have TIFF's signature, but their first picture is a small preview or sensor data.
const CAMERA_RAW: &[&str] = &[
    "3fr", "arw", "cr2", "dcr", "dng", "erf", "iiq", "kdc", "mef", "mos", "nef", "nrw", "pef", "sr2", "srw",
];

pub fn detect(file_name: &str, input: &mut Input<'_>) -> Detection {
    let name = file_name.to_ascii_lowercase();
    let named = by_name(&name);
    let by_name = || named.map(Format::detection).unwrap_or_default();
    if named.is_some_and(|format| format.recognises(input)) {
        return by_name();
    }
    // Prose may well begin with "GIF89a" or "OggS".
    if is_printable(input.head()) {
        let mut textual = ALL.iter().filter(|format| matches!(format.signature, Signature::Text(_)));
        return textual.find(|format| format.recognises(input)).map_or_else(by_name, Format::detection);
    }
    if let Some(mime_type) = iso_media::heif_mime_type(input.head()) {
        return Detection { mime_type: mime_type.into(), ..Detection::default() };
    }
    match ALL.iter().find(|format| format.recognises(input)) {
        Some(format) if format.id == "tiff" && CAMERA_RAW.iter().any(|raw| has_extension(&name, raw)) => {
            by_name()
        }
        Some(format) => format.detection(),
        None if named.is_some_and(|format| format.category != "video") && is_other_media(input) => {
            Detection::default()
        }
        None => by_name(),
    }
}

/// Returns the format with the longest matching extension, so that `tar.gz` wins over `gz`.
fn by_name(name: &str) -> Option<&'static Format> {
    ALL.iter()
        .flat_map(|format| format.extensions.iter().map(move |extension| (format, extension)))
        .filter(|(_, extension)| has_extension(name, extension))
        .max_by_key(|(_, extension)| extension.len())
        .map(|(format, _)| format)
}

fn has_extension(name: &str, extension: &str) -> bool {
    name.strip_suffix(extension).is_some_and(|stem| stem.ends_with('.'))
}

fn is_printable(head: &[u8]) -> bool {
    head.iter().all(|&byte| byte >= b' ' || byte.is_ascii_whitespace())
}

/// Returns whether the content is a media container that no reader claimed. Such a file must not be reported
/// as damaged audio or a damaged picture just because of its extension.
fn is_other_media(input: &mut Input<'_>) -> bool {
    input.has(0, video::matroska::MAGIC)
        || input.has(0, video::asf::MAGIC)
        || audio::ogg::has_video(input)
        || iso_media::is_avif(input.head())
        || iso_media::has_track(input, *b"vide")
}
