//! Chooses which part of an item is sent to which model.

use mediacell_sdk::Item;

use crate::settings::{Model, Settings};

const PICTURES: &[&str] =
    &["jpeg", "png", "gif", "bmp", "tiff", "webp", "heif", "mp4", "mov", "mkv", "webm", "avi", "wmv"];
const TEXTS: &[&str] =
    &["text", "markdown", "pdf", "docx", "pptx", "csv", "tsv", "xlsx", "xls", "ods", "epub"];
/// The media types that the transcription API takes, each with the file extension that the API expects.
const AUDIO: &[(&str, &str)] = &[
    ("flac", "flac"),
    ("m4a", "m4a"),
    ("mp3", "mp3"),
    ("mp4", "mp4"),
    ("ogg", "ogg"),
    ("opus", "ogg"),
    ("wav", "wav"),
    ("webm", "webm"),
];

pub enum Input<'a> {
    /// The thumbnail.
    Picture(&'a Model),
    /// The extracted text.
    Text(&'a Model, &'a str),
    /// The whole file, uploaded with this extension.
    Audio(&'a Model, &'static str),
}

impl<'a> Input<'a> {
    /// Returns `None` if the item has nothing to send, or no model is set for it.
    pub fn of(item: &'a Item, settings: &'a Settings) -> Option<Self> {
        let media_type = item.media_type.as_str();
        if TEXTS.contains(&media_type) {
            let text = item.metadata.text.as_deref().map(str::trim).filter(|text| !text.is_empty())?;
            return Some(Self::Text(settings.text.as_ref()?, text));
        }
        // Voice recorders write MP4 and WebM without a picture.
        let is_audio = item.category == "audio" || item.metadata.width.is_none();
        if let Some((_, extension)) = AUDIO.iter().find(|it| is_audio && it.0 == media_type) {
            return Some(Self::Audio(settings.audio.as_ref()?, extension));
        }
        // The host asks again once an item has its thumbnail.
        let has_picture = item.has_thumbnail && PICTURES.contains(&media_type);
        settings.vision.as_ref().filter(|_| has_picture).map(Self::Picture)
    }
}

/// Returns the media types for which a model is set. Others are left out, since each item that the host
/// offers uses a turn in the rate limit.
pub fn media_types(Settings { vision, text, audio, .. }: &Settings) -> Vec<String> {
    let pictures = PICTURES.iter().filter(|_| vision.is_some());
    let texts = TEXTS.iter().filter(|_| text.is_some());
    let sounds = AUDIO.iter().map(|it| &it.0).filter(|_| audio.is_some());
    let mut all: Vec<_> = pictures.chain(texts).chain(sounds).map(|&id| String::from(id)).collect();
    all.sort();
    all.dedup();
    all
}
