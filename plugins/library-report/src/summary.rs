//! The library's statistics, gathered one item at a time.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use mediacell_sdk::Item;
use mediacell_sdk::serde_json::{Value, json};
use serde::Serialize;

/// The number of entries in each ranking.
const TOP: usize = 10;

#[derive(Default)]
pub struct Summary {
    all: Totals,
    duration_secs: f64,
    untagged: u64,
    by_status: BTreeMap<String, u64>,
    by_category: BTreeMap<String, Totals>,
    by_media_type: BTreeMap<String, Totals>,
    by_year: BTreeMap<i32, u64>,
    by_artist: BTreeMap<String, u64>,
    /// The largest files so far, the largest first.
    largest: Vec<File>,
}

#[derive(Default, Serialize)]
struct Totals {
    items: u64,
    bytes: u64,
}

#[derive(Serialize)]
struct File {
    id: String,
    path: String,
    bytes: u64,
}

impl Summary {
    pub fn add(&mut self, item: Item) {
        let is_missing = item.status == "missing";
        *self.by_status.entry(item.status).or_default() += 1;
        // A file that is gone takes no room and cannot be played.
        if is_missing {
            return;
        }
        let bytes = item.file_size;
        for totals in [
            &mut self.all,
            self.by_category.entry(item.category).or_default(),
            self.by_media_type.entry(item.media_type).or_default(),
        ] {
            totals.items += 1;
            totals.bytes = totals.bytes.saturating_add(bytes);
        }
        self.duration_secs += item.metadata.duration_secs.unwrap_or(0.0);
        self.untagged += u64::from(item.metadata.tags.is_empty());
        if let Some(year) = item.metadata.year {
            *self.by_year.entry(year).or_default() += 1;
        }
        if let Some(artist) = item.metadata.artist {
            *self.by_artist.entry(artist).or_default() += 1;
        }
        let rank = self.largest.partition_point(|file| file.bytes >= bytes);
        self.largest.insert(rank, File { id: item.id, path: item.path, bytes });
        self.largest.truncate(TOP);
    }

    pub fn into_report(self, generated_at: &str) -> Value {
        let mut artists = Vec::from_iter(self.by_artist);
        artists.sort_by_key(|&(_, items)| Reverse(items));
        let artists = artists.iter().take(TOP).map(|(name, items)| json!({"name": name, "items": items}));
        json!({
            "generated_at": generated_at,
            "items": self.all.items,
            "bytes": self.all.bytes,
            "duration_secs": self.duration_secs.round(),
            "untagged": self.untagged,
            "by_status": self.by_status,
            "by_category": self.by_category,
            "by_media_type": self.by_media_type,
            "by_year": self.by_year,
            "top_artists": artists.collect::<Value>(),
            "largest_files": self.largest,
        })
    }
}
