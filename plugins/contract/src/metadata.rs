//! The `metadata_extractor` kind.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The request of `extract_metadata`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ExtractRequest {
    /// The path of the file, which the plugin may read during the call.
    pub path: String,
    /// The id of the file's media type.
    pub media_type: String,
    /// The merged metadata of the extractors that ran before this one.
    #[serde(default)]
    pub metadata: Metadata,
}

/// The reply of `extract_metadata`: an item's descriptive fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Metadata {
    /// The work's title.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// The performer, photographer or author.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub artist: Option<String>,
    /// The title of the album that the work belongs to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub album: Option<String>,
    /// The genre, as free text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub genre: Option<String>,
    /// The year of release or capture.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub year: Option<i32>,
    /// A caption, summary or comment.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The playing time in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration_secs: Option<f64>,
    /// The displayed width in pixels, after rotation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub width: Option<u32>,
    /// The displayed height in pixels, after rotation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub height: Option<u32>,
    /// The local time of capture as the file states it, like `2008-10-22T16:28:39`. Its offset from UTC goes
    /// in `extra.utc_offset`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub taken_at: Option<String>,
    /// Tags to add to the item.
    #[serde(skip_serializing_if = "Vec::is_empty", deserialize_with = "crate::null_as_empty")]
    pub tags: Vec<String>,
    /// Any values that have no field of their own. They are searchable.
    #[serde(skip_serializing_if = "Map::is_empty", deserialize_with = "crate::null_as_empty")]
    pub extra: Map<String, Value>,
    /// The content as plain text, for search.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
}

impl Metadata {
    /// Merges a later extractor's reply into this one. The later fields win, `extra` merges by key, and new
    /// tags are appended.
    pub fn merge(&mut self, later: Self) {
        macro_rules! overlay {
            ($($field:ident),*) => { $(self.$field = later.$field.or(self.$field.take());)* };
        }
        overlay!(title, artist, album, genre, year, description, duration_secs);
        overlay!(width, height, taken_at, text);
        for tag in later.tags {
            if !self.tags.contains(&tag) {
                self.tags.push(tag);
            }
        }
        self.extra.extend(later.extra.into_iter().filter(|(_, value)| !value.is_null()));
    }
}

/// Returns whether a time such as `1970-01-01T00:00:00` is what a clock shows that was never set. Those are the epochs
/// of MP4, Unix and FAT, and none of them belongs in [`Metadata::taken_at`].
pub fn is_unset_clock(time: &str) -> bool {
    ["1904-01-01T00:00:00", "1970-01-01T00:00:00", "1980-01-01T00:00:00"]
        .iter()
        .any(|epoch| time.starts_with(epoch))
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::Metadata;

    #[test]
    fn later_fields_win_extra_merges_and_tags_add_up() {
        let first = json!({"title": "a", "year": 1, "tags": ["x"], "extra": {"k": 1, "l": 2}});
        let later = json!({"title": "b", "year": null, "tags": ["x", "y"], "extra": {"k": null, "l": 3}});
        let mut merged: Metadata = from_value(first).unwrap();
        merged.merge(from_value(later).unwrap());
        let expected = json!({"title": "b", "year": 1, "tags": ["x", "y"], "extra": {"k": 1, "l": 3}});
        assert_eq!(json!(merged), expected);
    }

    #[test]
    fn nulls_and_unknown_fields_are_ignored() {
        let reply = json!({"tags": null, "extra": null, "from_the_future": 1});
        assert_eq!(from_value::<Metadata>(reply).unwrap(), Metadata::default());
    }
}
