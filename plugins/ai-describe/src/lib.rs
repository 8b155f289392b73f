//! Mediacell plugin: descriptions, transcripts and topics from an OpenAI-compatible server.
//!
//! An item's [`input`] goes to [`speech`] or [`chat`], and the model's [`summary`] becomes the item's [`findings`].

#![forbid(unsafe_code)]

mod api_error;
mod chat;
mod endpoint;
mod findings;
mod input;
mod settings;
mod speech;
mod summary;
#[cfg(test)]
mod tests;
mod text;

use mediacell_sdk::{
    FailureKind, FetchRequest, Health, Item, Match, Metadata, MetadataProvider, Organizer, Placement, Plugin,
    Result, export_plugin, log,
};

use crate::input::Input;
use crate::settings::Settings;

struct AiDescribe;

impl Plugin for AiDescribe {
    fn initialize() -> Result<()> {
        Settings::read().map(drop)
    }

    fn health_check() -> Health {
        match Settings::read().map(|settings| settings.missing_setting) {
            Ok(None) => Health::healthy(),
            Ok(Some(missing_setting)) => Health::unhealthy(missing_setting),
            Err(failure) => Health::unhealthy(failure.message),
        }
    }

    fn supported_types() -> Vec<String> {
        Settings::read().map(|settings| input::media_types(&settings)).unwrap_or_default()
    }
}

impl MetadataProvider for AiDescribe {
    /// Transcribes audio, and returns the transcript as the match's id. A retry of `fetch_metadata` after a
    /// busy chat server then needs no second transcription.
    fn find_matches(item: Item) -> Result<Vec<Match>> {
        let settings = Settings::read()?;
        let id = match Input::of(&item, &settings) {
            Some(Input::Audio(model, extension)) => speech::transcribe(model, &item, extension, &settings)?,
            Some(_) => Some(item.id.clone()),
            None => None,
        };
        Ok(id.map(|id| Match { id, score: 1.0 }).into_iter().collect())
    }

    fn fetch_metadata(FetchRequest { id, item, .. }: FetchRequest) -> Result<Metadata> {
        let settings = Settings::read()?;
        let (summary, transcript) = match Input::of(&item, &settings) {
            Some(Input::Picture(model)) => (Some(chat::describe(model, &item, &settings)?), None),
            Some(Input::Text(model, text)) => {
                (Some(chat::classify(model, "document", text, &settings)?), None)
            }
            Some(Input::Audio(..)) => {
                let classify = |model| chat::classify(model, "transcript of a recording", &id, &settings);
                let summary = match settings.text.as_ref().map(classify).transpose() {
                    Err(failure) if failure.kind != FailureKind::Io => {
                        log::warn(format!(
                            "the transcript of {} is not classified: {failure}",
                            item.file_name
                        ));
                        None
                    }
                    other => other?,
                };
                (summary, Some(id))
            }
            None => (None, None),
        };
        Ok(findings::metadata(&item.metadata, summary.unwrap_or_default(), transcript))
    }
}

impl Organizer for AiDescribe {
    fn organize(item: Item) -> Result<Option<Placement>> {
        Ok(findings::placement(&item))
    }
}

export_plugin!(AiDescribe: metadata_provider, organizer);
