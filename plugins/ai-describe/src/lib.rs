//! Mediacell plugin: descriptions, transcripts and topics from an OpenAI-compatible server.
//!
//! An item's [`material`] goes to [`speech`] or [`chat`], and the model's [`summary`] becomes its [`findings`].

#![forbid(unsafe_code)]

mod chat;
mod endpoint;
mod findings;
mod material;
mod settings;
mod speech;
mod summary;
#[cfg(test)]
mod tests;
mod text;
mod trouble;

use mediacell_sdk::{
    FailureKind, FetchRequest, Health, Item, Match, Metadata, MetadataProvider, Organizer, Placement, Plugin,
    Result, export_plugin, log,
};

use crate::material::Material;
use crate::settings::Settings;

struct AiDescribe;

impl Plugin for AiDescribe {
    fn initialize() -> Result<()> {
        Settings::read().map(drop)
    }

    fn health_check() -> Health {
        match Settings::read().map(|settings| settings.lack) {
            Ok(None) => Health::healthy(),
            Ok(Some(lack)) => Health::unhealthy(lack),
            Err(failure) => Health::unhealthy(failure.message),
        }
    }

    fn supported_types() -> Vec<String> {
        Settings::read().map(|settings| material::media_types(&settings)).unwrap_or_default()
    }
}

impl MetadataProvider for AiDescribe {
    /// A transcript travels as the match's id, so that a busy chat server never costs a second transcription.
    fn find_matches(item: Item) -> Result<Vec<Match>> {
        let settings = Settings::read()?;
        let id = match Material::of(&item, &settings) {
            Some(Material::Sound(model, ending)) => speech::transcribe(model, &item, ending, &settings)?,
            Some(_) => Some(item.id.clone()),
            None => None,
        };
        Ok(id.map(|id| Match { id, score: 1.0 }).into_iter().collect())
    }

    fn fetch_metadata(FetchRequest { id, item, .. }: FetchRequest) -> Result<Metadata> {
        let settings = Settings::read()?;
        let (summary, transcript) = match Material::of(&item, &settings) {
            Some(Material::Picture(model)) => (Some(chat::describe(model, &item, &settings)?), None),
            Some(Material::Text(model, text)) => {
                (Some(chat::classify(model, "document", text, &settings)?), None)
            }
            Some(Material::Sound(..)) => {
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
