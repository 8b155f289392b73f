//! The server's JSON, and an item's fields from it.

use mediacell_sdk::Metadata;
use serde::Deserialize;

use crate::text::{present, same_name};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Recording {
    pub id: String,
    pub title: String,
    /// The relevance in a search, from 0 to 100.
    pub score: f64,
    /// The duration in milliseconds.
    pub length: Option<f64>,
    artist_credit: Vec<Credit>,
    first_release_date: Option<String>,
    releases: Vec<Release>,
    genres: Vec<Genre>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Credit {
    name: String,
    joinphrase: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Genre {
    name: String,
    /// The number of votes for the genre.
    count: i64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Release {
    pub id: String,
    title: String,
    status: Option<String>,
    date: Option<String>,
    #[serde(rename = "release-group")]
    group: Group,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct Group {
    primary_type: Option<String>,
    /// Further types, such as `Compilation` and `Live`.
    secondary_types: Vec<String>,
}

impl Recording {
    /// Returns the earliest official studio album, or the release that comes nearest to that.
    ///
    /// If the item names its `album`, only releases with that title count, because another would give the wrong cover.
    pub fn release(&self, album: Option<&str>) -> Option<&Release> {
        let named =
            self.releases.iter().filter(|release| album.is_none_or(|album| same_name(album, &release.title)));
        named.min_by_key(|release| {
            let date = present(release.date.as_ref());
            (
                release.status.as_deref() != Some("Official"),
                !release.group.secondary_types.is_empty(),
                release.group.primary_type.as_deref() != Some("Album"),
                date.is_none(),
                date,
            )
        })
    }

    pub fn metadata(&self, release: Option<&Release>) -> Metadata {
        let text = |text: &String| present(Some(text)).map(String::from);
        let year = |date: &Option<String>| date.as_ref()?.get(..4)?.parse().ok();
        let credits = self.artist_credit.iter();
        let artist =
            credits.flat_map(|credit| [&credit.name, credit.joinphrase.as_deref().unwrap_or_default()]);
        let ids = [
            ("musicbrainz_recording_id", Some(&self.id)),
            ("musicbrainz_release_id", release.map(|it| &it.id)),
        ];
        Metadata {
            title: text(&self.title),
            artist: text(&artist.collect()),
            album: release.and_then(|release| text(&release.title)),
            genre: self.genres.iter().max_by_key(|genre| genre.count).and_then(|genre| text(&genre.name)),
            year: year(&self.first_release_date).or_else(|| year(&release?.date)),
            extra: ids.into_iter().filter_map(|(key, id)| Some((key.into(), present(id)?.into()))).collect(),
            ..Metadata::default()
        }
    }
}
