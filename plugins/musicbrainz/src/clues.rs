//! What an item tells about its recording, and how well a candidate fits that.

use mediacell_naming::split_extension;
use mediacell_sdk::Item;

use crate::recording::Recording;
use crate::text::{present, same_name};

/// The characters that have a meaning in Lucene's query syntax.
const SPECIAL: &str = r#"+-&|!(){}[]^"~*?:\/"#;

pub struct Clues<'a> {
    title: &'a str,
    artist: Option<&'a str>,
    album: Option<&'a str>,
    duration_secs: Option<f64>,
}

impl<'a> Clues<'a> {
    /// Returns `None` unless the item has a title and also an artist or album. A title alone fits too many recordings.
    pub fn of(item: &'a Item) -> Option<Self> {
        let own = &item.metadata;
        let (named_artist, named_title) = from_file_name(&item.file_name);
        // The built-in readers join several artists with a semicolon, which no MusicBrainz credit has.
        let artist = present(own.artist.as_ref()).and_then(|artists| artists.split("; ").next());
        let clues = Self {
            title: present(own.title.as_ref()).or(named_title)?,
            artist: artist.or(named_artist),
            album: present(own.album.as_ref()),
            duration_secs: own.duration_secs.filter(|&secs| secs > 0.0),
        };
        clues.artist.or(clues.album).is_some().then_some(clues)
    }

    pub fn query(&self) -> String {
        let mut query = phrase("recording", self.title);
        if let Some(artist) = self.artist {
            query = format!("{query} AND {}", phrase("artist", artist));
        }
        if let Some(album) = self.album {
            // Without AND, the album only affects the ranking. It may be a compilation that the database lacks.
            let joint = if self.artist.is_some() { " " } else { " AND " };
            query = [query, phrase("release", album)].join(joint);
        }
        query
    }

    /// Scores a candidate from 0 to 1. The server's score is relative, so even the best of several poor
    /// matches has 100. It is therefore lowered when the title, length or album differs from the item's.
    pub fn score(&self, recording: &Recording) -> f64 {
        let title = if same_name(self.title, &recording.title) { 1.0 } else { 0.55 };
        let length = match self
            .duration_secs
            .zip(recording.length)
            .map(|(secs, millis)| (secs - millis / 1000.0).abs())
        {
            Some(..=3.0) => 1.0,
            Some(..=10.0) => 0.9,
            None => 0.8,
            Some(..=30.0) => 0.6,
            Some(_) => 0.3,
        };
        let album = if self.album.is_none() || recording.release(self.album).is_some() { 1.0 } else { 0.85 };
        (recording.score / 100.0).clamp(0.0, 1.0) * title * length * album
    }
}

/// Returns the artist and title in `Artist - Title.mp3`, `03 - Title.mp3` or `03. Artist - Title.mp3`.
fn from_file_name(name: &str) -> (Option<&str>, Option<&str>) {
    let stem = split_extension(name).0;
    let after_number = stem.trim_start_matches(|character: char| character.is_ascii_digit());
    let unnumbered = [" - ", ". "].into_iter().find_map(|mark| after_number.strip_prefix(mark));
    // A bare number may belong to the name, as in "10 Years", unless it is padded.
    let unnumbered = unnumbered.or(after_number.strip_prefix(' ').filter(|_| stem.starts_with('0')));
    let mut parts = unnumbered.unwrap_or(stem).split(" - ").map(str::trim).filter(|part| !part.is_empty());
    let title = parts.clone().last();
    let first = parts.next();
    let has_more_parts = parts.next().is_some();
    (first.filter(|_| has_more_parts), title)
}

fn phrase(field: &str, text: &str) -> String {
    let escape = |character| SPECIAL.contains(character).then_some('\\').into_iter().chain([character]);
    format!("{field}:\"{}\"", text.chars().flat_map(escape).collect::<String>())
}
