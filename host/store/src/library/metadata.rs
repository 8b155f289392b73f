//! An item's descriptive fields.

use serde::{Deserialize, Deserializer, Serialize};

use super::Extra;

/// An item's metadata, with the JSON of [`mediacell_contract::Metadata`], which describes each field. The host has its
/// own type because the contract's type builds `extra` as a tree, and is already released.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[expect(missing_docs, reason = "the contract describes each")]
pub struct Metadata {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub artist: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub album: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub genre: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub year: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration_secs: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub width: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub height: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub taken_at: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty", deserialize_with = "null_as_empty")]
    pub tags: Vec<String>,
    #[serde(skip_serializing_if = "Extra::is_empty")]
    pub extra: Extra,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
}

impl Metadata {
    /// Merges in a later extractor's reply. Its fields win, `extra` merges by key, and new tags are appended.
    pub fn merge(&mut self, later: &Self) {
        macro_rules! overlay {
            ($($field:ident),*) => { $(if later.$field.is_some() { self.$field.clone_from(&later.$field); })* };
        }
        overlay!(
            title,
            artist,
            album,
            genre,
            year,
            description,
            duration_secs,
            width,
            height,
            taken_at,
            text
        );
        let mut known: std::collections::HashSet<_> = self.tags.iter().collect();
        let new: Vec<_> = later.tags.iter().filter(|tag| known.insert(tag)).cloned().collect();
        self.tags.extend(new);
        self.extra.extend(later.extra.members().into_iter().filter(|member| !member.is_null()).collect());
    }

    /// Returns an estimate of the metadata's memory, in bytes.
    pub fn size(&self) -> usize {
        let texts = [&self.title, &self.artist, &self.album, &self.genre, &self.description, &self.text];
        let strings = texts.into_iter().flatten().chain(&self.tags);
        strings.map(|text| text.len() + 2 * size_of::<String>()).sum::<usize>() + self.extra.as_str().len()
    }
}

/// Reads `null` as an empty list, since Go and other languages write one that way.
fn null_as_empty<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    Ok(Option::deserialize(from)?.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use mediacell_contract as contract;
    use serde_json::{from_value, json};

    use super::*;
    use crate::json::parse_stored;

    #[test]
    fn it_reads_merges_and_writes_as_the_contracts_type_does() {
        let first = json!({"title": "a", "artist": "b", "album": "c", "genre": "d", "year": 1, "description": "e",
            "duration_secs": 2.0, "width": 3, "height": 4, "taken_at": "f", "text": "g", "tags": ["x"],
            "extra": {"k": 1, "l": [2], "l m": 3}});
        let later = json!({"title": "h", "year": null, "tags": ["y", "x", "y"], "extra": {"k": null, "l": {}, "a": 5}});
        let mut ours = Metadata::default();
        let mut theirs = contract::Metadata::default();
        for reply in [json!({"tags": null, "extra": null}), first, later] {
            ours.merge(&parse_stored(&reply.to_string()).unwrap());
            theirs.merge(from_value(reply).unwrap());
            assert_eq!(serde_json::to_string(&ours).unwrap(), serde_json::to_string(&theirs).unwrap());
        }
    }
}
