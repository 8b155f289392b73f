//! What of an item a model gets.

use mediacell_sdk::Item;

use crate::settings::{Model, Settings};

const PICTURES: &[&str] =
    &["jpeg", "png", "gif", "bmp", "tiff", "webp", "heif", "mp4", "mov", "mkv", "webm", "avi", "wmv"];
const TEXTS: &[&str] =
    &["text", "markdown", "pdf", "docx", "pptx", "csv", "tsv", "xlsx", "xls", "ods", "epub"];
/// The formats that the transcription API takes, each with the ending by which it knows them.
const SOUNDS: &[(&str, &str)] = &[
    ("flac", "flac"),
    ("m4a", "m4a"),
    ("mp3", "mp3"),
    ("mp4", "mp4"),
    ("ogg", "ogg"),
    ("opus", "ogg"),
    ("wav", "wav"),
    ("webm", "webm"),
];

pub enum Material<'a> {
    /// The thumbnail.
    Picture(&'a Model),
    /// The extracted text.
    Text(&'a Model, &'a str),
    /// The file, under this ending.
    Sound(&'a Model, &'static str),
}

impl<'a> Material<'a> {
    /// `None` if there is nothing to send, or no model for it.
    pub fn of(item: &'a Item, settings: &'a Settings) -> Option<Self> {
        let media_type = item.media_type.as_str();
        if TEXTS.contains(&media_type) {
            let text = item.metadata.text.as_deref().map(str::trim).filter(|text| !text.is_empty())?;
            return Some(Self::Text(settings.text.as_ref()?, text));
        }
        // Voice recorders write MP4 and WebM without a picture.
        let is_sound = item.category == "audio" || item.metadata.width.is_none();
        if let Some((_, ending)) = SOUNDS.iter().find(|it| is_sound && it.0 == media_type) {
            return Some(Self::Sound(settings.audio.as_ref()?, ending));
        }
        // The host asks again once an item has its thumbnail.
        let has_picture = item.has_thumbnail && PICTURES.contains(&media_type);
        settings.vision.as_ref().filter(|_| has_picture).map(Self::Picture)
    }
}

/// Those for which there is a model, since each item that the host offers takes its turn in the rate limit.
pub fn media_types(Settings { vision, text, audio, .. }: &Settings) -> Vec<String> {
    let pictures = PICTURES.iter().filter(|_| vision.is_some());
    let texts = TEXTS.iter().filter(|_| text.is_some());
    let sounds = SOUNDS.iter().map(|it| &it.0).filter(|_| audio.is_some());
    let mut all: Vec<_> = pictures.chain(texts).chain(sounds).map(|&id| String::from(id)).collect();
    all.sort();
    all.dedup();
    all
}
