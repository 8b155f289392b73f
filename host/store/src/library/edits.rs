//! Users' edits to an item. They win over plugins' values, and no scan changes them.

use std::collections::{BTreeMap, HashSet};
use std::str::FromStr;

use mediacell_contract::services::library;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use unicode_normalization::UnicodeNormalization;

use super::{Extra, Metadata};
use crate::json::Member;
use crate::search::fold;

/// The length limit of a tag.
pub const MAX_TAG_CHARACTERS: usize = 200;

/// A user's changes to one item.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Edits {
    added_tags: Vec<String>,
    /// Removals are stored, so that a plugin's tag does not come back with the next scan.
    removed_tags: Vec<String>,
    /// The edited fields of [`Metadata`], by name. Null clears a field.
    pub fields: Map<String, Value>,
    /// The edited keys of `extra`. Null removes a key.
    pub extra: Extra,
    /// The plugin behind each edit that no user made. Keys look like `title`, `extra.lens` and `tags.holiday`, with the
    /// tag folded.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    authors: BTreeMap<String, String>,
}

/// A trimmed tag in NFC. Tags that differ only in case or accents are the same tag.
#[derive(Clone, Debug)]
pub struct Tag(String);

impl Tag {
    /// Returns the tag as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Tag {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if !(1..=MAX_TAG_CHARACTERS).contains(&text.chars().count()) || text.contains(char::is_control) {
            return Err(format!("a tag has 1 to {MAX_TAG_CHARACTERS} characters, and no control characters"));
        }
        Ok(Self(text.nfc().collect()))
    }
}

impl Edits {
    /// The fields that can be edited, beside `tags` and `extra`, in the order in which they are shown.
    pub const FIELDS: [&str; 10] = library::Edit::FIELDS;

    /// How many tags one item can be given.
    pub const MAX_TAGS: usize = 1000;

    /// Adds tags, or changes their spelling.
    pub fn tag(&mut self, tags: &[Tag]) {
        let tags = self.forget(tags);
        self.added_tags.extend(tags);
    }

    /// Removes tags, whoever gave them.
    pub fn untag(&mut self, tags: &[Tag]) {
        let tags = self.forget(tags);
        self.removed_tags.extend(tags);
        self.trim_removals();
    }

    /// Replaces the tags that an item now shows, `shown`, with exactly the `wanted` ones.
    pub fn set_tags(&mut self, shown: &[String], wanted: &[Tag]) {
        let keys: HashSet<_> = wanted.iter().map(|Tag(tag)| fold(tag)).collect();
        self.removed_tags.extend_from_slice(shown);
        self.removed_tags.retain(|tag| !keys.contains(&fold(tag)));
        self.trim_removals();
        self.added_tags = wanted.iter().map(|Tag(tag)| tag.clone()).collect();
    }

    /// Drops all edits of tags, so that the item shows the plugins' tags again.
    pub fn reset_tags(&mut self) {
        self.added_tags.clear();
        self.removed_tags.clear();
    }

    /// Notes who made the changes since `before`: a plugin, or else a user. A plugin's changes to what a user typed
    /// are undone.
    pub fn attribute(&mut self, before: &Self, plugin: Option<&str>) {
        let old = before.entries();
        let new = self.entries();
        let mut typed_by_user = HashSet::new();
        for key in new.keys().filter(|key| old.get(*key) != new.get(*key)) {
            match plugin {
                None => drop(self.authors.remove(key)),
                Some(_) if old.contains_key(key) && !before.authors.contains_key(key) => {
                    typed_by_user.insert(key.as_str());
                }
                Some(plugin) => drop(self.authors.insert(key.clone(), plugin.into())),
            }
        }
        if !typed_by_user.is_empty() {
            self.restore(before, &typed_by_user);
        }
        self.authors.retain(|key, _| new.contains_key(key));
    }

    /// Returns the plugin that made the edit with this key, if a plugin did.
    pub fn author_of(&self, key: &str) -> Option<&str> {
        let key = key.strip_prefix("tags.").map_or_else(|| key.to_owned(), tag_key);
        self.authors.get(&key).map(String::as_str)
    }

    /// Returns whether more than [`Self::MAX_TAGS`] tags have been added.
    pub fn is_over_limit(&self) -> bool {
        self.added_tags.len() > Self::MAX_TAGS
    }

    /// Applies the edits to the metadata that plugins found, and sorts the tags.
    pub fn apply(&self, metadata: &mut Metadata) {
        let mut extra = std::mem::take(&mut metadata.extra);
        if !self.fields.is_empty() {
            let mut fields = json!(metadata);
            self.fields.iter().for_each(|(name, value)| fields[name] = value.clone());
            if let Ok(edited) = serde_json::from_value(fields) {
                *metadata = edited;
            }
        }
        if !self.extra.is_empty() {
            extra.extend(self.extra.members());
            extra.retain(|member| !member.is_null());
        }
        metadata.extra = extra;
        let removed: HashSet<_> = self.removed_tags.iter().map(|tag| fold(tag)).collect();
        let all = self.added_tags.iter().cloned().chain(metadata.tags.drain(..));
        let mut tags: Vec<_> =
            all.map(|tag| (fold(&tag), tag)).filter(|(key, _)| !removed.contains(key)).collect();
        // The sort is stable, so the user's spelling stays.
        tags.sort_by(|a, b| a.0.cmp(&b.0));
        tags.dedup_by(|a, b| a.0 == b.0);
        metadata.tags = tags.into_iter().map(|(_, tag)| tag).collect();
    }

    /// Returns each edit by its key, as a text that changes whenever the edit does.
    fn entries(&self) -> BTreeMap<String, String> {
        let fields = self.fields.iter().map(|(name, value)| (name.clone(), value.to_string()));
        let extra = self.extra.members().into_iter().map(|it| (extra_key(&it), it.value.get().into()));
        let added = self.added_tags.iter().map(|tag| (tag_key(tag), format!("+{tag}")));
        let removed = self.removed_tags.iter().map(|tag| (tag_key(tag), format!("-{tag}")));
        fields.chain(extra).chain(added).chain(removed).collect()
    }

    /// Puts back the edits with these keys as they were `before`.
    fn restore(&mut self, before: &Self, keys: &HashSet<&str>) {
        let tags = |all: &[String]| -> Vec<_> {
            all.iter().filter(|tag| keys.contains(&*tag_key(tag))).cloned().map(Tag).collect()
        };
        self.tag(&tags(&before.added_tags));
        self.untag(&tags(&before.removed_tags));
        self.fields.extend(before.fields.clone().into_iter().filter(|(name, _)| keys.contains(&**name)));
        let extra = before.extra.members().into_iter().filter(|member| keys.contains(&*extra_key(member)));
        self.extra.extend(extra.collect());
    }

    /// Drops the oldest removals, so that the list cannot grow without end.
    fn trim_removals(&mut self) {
        self.removed_tags.drain(..self.removed_tags.len().saturating_sub(Self::MAX_TAGS));
    }

    /// Drops the edits of these tags, and returns each of them once, in its last spelling.
    fn forget(&mut self, tags: &[Tag]) -> Vec<String> {
        let mut keys = HashSet::new();
        let mut once: Vec<_> =
            tags.iter().rev().filter(|Tag(tag)| keys.insert(fold(tag))).map(|Tag(tag)| tag.clone()).collect();
        once.reverse();
        if !keys.is_empty() {
            self.added_tags.retain(|other| !keys.contains(&fold(other)));
            self.removed_tags.retain(|other| !keys.contains(&fold(other)));
        }
        once
    }
}

fn tag_key(tag: &str) -> String {
    format!("tags.{}", fold(tag))
}

pub(super) fn extra_key(member: &Member<'_>) -> String {
    format!("extra.{}", member.name())
}
