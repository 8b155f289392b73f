//! Mediacell plugin: recordings and covers from MusicBrainz.
//!
//! The [`clues`] in an item form a query, for which the [`server`] returns [`recording`]s. Each call asks
//! MusicBrainz once, so the second that the host leaves between calls keeps to that service's rate limit.

#![forbid(unsafe_code)]
#![expect(clippy::doc_markdown, reason = "MusicBrainz is a name, not code")]

mod clues;
mod recording;
mod server;
#[cfg(test)]
mod tests;
mod text;

use mediacell_sdk::{
    FetchRequest, Health, Item, Match, Metadata, MetadataProvider, Plugin, Result, export_plugin, fs, setting,
};

use crate::clues::Clues;
use crate::server::Server;
use crate::text::present;

struct MusicBrainz;

impl Plugin for MusicBrainz {
    fn initialize() -> Result<()> {
        Server::configured().map(drop)
    }

    fn health_check() -> Health {
        match Server::configured() {
            Ok(Some(_)) => Health::healthy(),
            Ok(None) => Health::unhealthy(
                "nothing is looked up until `contact` holds your email address or URL, which MusicBrainz asks for",
            ),
            Err(failure) => Health::unhealthy(failure.message),
        }
    }

    fn supported_types() -> Vec<String> {
        ["mp3", "aac", "wav", "flac", "m4a", "ogg", "opus", "aiff", "ape", "wavpack"].map(String::from).into()
    }
}

impl MetadataProvider for MusicBrainz {
    fn find_matches(item: Item) -> Result<Vec<Match>> {
        let (Some(server), Some(clues)) = (Server::configured()?, Clues::of(&item)) else {
            return Ok(Vec::new());
        };
        let recordings = server.search(&clues.query())?.into_iter();
        let mut matches: Vec<_> =
            recordings.map(|found| Match { score: clues.score(&found), id: found.id }).collect();
        matches.sort_by(|one, other| other.score.total_cmp(&one.score));
        Ok(matches)
    }

    fn fetch_metadata(request: FetchRequest) -> Result<Metadata> {
        let Some(server) = Server::configured()? else { return Ok(Metadata::default()) };
        let Some(recording) = server.recording(&request.id)? else { return Ok(Metadata::default()) };
        let own = &request.item.metadata;
        let release = recording.release(present(own.album.as_ref()));
        if let Some(release) = release
            && !request.item.has_thumbnail
            && let Some(cover) = server.front_cover(&release.id)?
        {
            fs::write(&request.output_path, &cover)?;
        }
        let found = recording.metadata(release);
        Ok(if setting("overwrite")? { found } else { only_missing(found, own) })
    }
}

export_plugin!(MusicBrainz: metadata_provider);

/// Keeps only those fields of `found` that the item's own metadata lacks.
fn only_missing(found: Metadata, own: &Metadata) -> Metadata {
    let fill =
        |found: Option<String>, own: &Option<String>| found.filter(|_| present(own.as_ref()).is_none());
    Metadata {
        title: fill(found.title, &own.title),
        artist: fill(found.artist, &own.artist),
        album: fill(found.album, &own.album),
        genre: fill(found.genre, &own.genre),
        year: found.year.filter(|_| own.year.is_none()),
        extra: found.extra.into_iter().filter(|(key, _)| !own.extra.contains_key(key)).collect(),
        ..Metadata::default()
    }
}
