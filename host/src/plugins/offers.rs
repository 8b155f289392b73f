//! What a plugin says it can do, asked once at load.

use std::time::Duration;

use mediacell_contract::{Failure, MediaType};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::manifest::Kind;
use crate::supervisor::{Call, Pool};

const MAX_ENTRIES: usize = 1000;
const MAX_WORD_BYTES: usize = 255;

/// A plugin's media types, and the ids of those that it reads and makes thumbnails of.
#[derive(Debug, Default, Serialize)]
pub struct Offers {
    pub media_types: Vec<MediaType>,
    pub extracts: Vec<String>,
    pub thumbnails: Vec<String>,
}

impl Offers {
    pub async fn of_builtin(pool: &Pool, timeout: Duration) -> Result<Self, String> {
        let extracts = ask(pool, "supported_types", timeout).await?;
        Ok(Self {
            media_types: Vec::new(),
            extracts,
            thumbnails: ask(pool, "thumbnail_types", timeout).await?,
        })
    }

    pub async fn of_module(pool: &Pool, kinds: &[Kind], timeout: Duration) -> Result<Self, String> {
        let mut offers = Self::default();
        for kind in kinds {
            match kind {
                Kind::MediaType => offers.media_types = ask(pool, "supported_media_types", timeout).await?,
                Kind::MetadataExtractor => offers.extracts = ask(pool, "supported_types", timeout).await?,
                Kind::ThumbnailGenerator => offers.thumbnails = ask(pool, "supported_types", timeout).await?,
                Kind::General => {}
            }
        }
        offers.media_types.iter_mut().try_for_each(normalise)?;
        Ok(offers)
    }
}

async fn ask<T: DeserializeOwned>(pool: &Pool, function: &str, timeout: Duration) -> Result<Vec<T>, String> {
    let outcome = pool.call(Call { request: Some("{}".into()), ..Call::new(function, timeout) }).await;
    let reply = outcome.reply.map_err(|error| format!("{function} failed: {error}"))?.result;
    match serde_json::from_slice::<Vec<T>>(&reply) {
        Ok(list) if list.len() <= MAX_ENTRIES => Ok(list),
        Ok(_) => Err(format!("{function} lists more than {MAX_ENTRIES} types")),
        Err(error) => Err(match serde_json::from_slice::<Failure>(&reply) {
            Ok(failure) => format!("{function} failed: {:.300}", failure.message),
            Err(_) => format!("{function} must reply with a JSON list: {:.300}", error.to_string()),
        }),
    }
}

/// These words end up on items, so they must be plain.
fn normalise(MediaType { id, category, extensions, mime_types, .. }: &mut MediaType) -> Result<(), String> {
    for word in extensions.iter_mut().chain(mime_types.iter_mut()) {
        *word = word.trim_start_matches('.').to_lowercase();
    }
    let is_plain =
        |word: &str| (1..=MAX_WORD_BYTES).contains(&word.len()) && !word.contains(char::is_control);
    match [&*id]
        .into_iter()
        .chain(&*category)
        .chain(&*extensions)
        .chain(&*mime_types)
        .find(|word| !is_plain(word))
    {
        Some(word) => {
            Err(format!("supported_media_types: `{word:.100}` is empty, too long or not plain text"))
        }
        None => Ok(()),
    }
}
