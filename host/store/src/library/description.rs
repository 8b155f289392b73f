//! Merges contributions and edits into what an item shows.

use std::collections::{BTreeMap, HashSet};

use mediacell_contract::Detection;
use serde_json::Value;

use super::edits::extra_key;
use super::{Contribution, Edits, Extra, Finding, Metadata, Stage, Status};
use crate::library::Problem;

/// An item's merged values. They depend only on its contributions and edits, so they can be rebuilt at any time.
#[derive(Debug, Default)]
pub struct Description {
    /// The file's type.
    pub detection: Detection,
    /// The metadata from all plugins and edits.
    pub metadata: Metadata,
    /// The problems of all contributions, each once.
    pub problems: Vec<Problem>,
    /// `Ok` or `Failed`.
    pub status: Status,
    /// Whether a thumbnail is stored.
    pub has_thumbnail: bool,
}

impl Description {
    /// Merges an item's values. Later contributions win over earlier ones, and edits win over all.
    pub fn merge(contributions: &[Contribution], edits: &Edits) -> Self {
        let mut merged = Self::default();
        let mut was_read = false;
        let mut was_unreadable = false;
        for Contribution { stage, finding, problems, .. } in contributions {
            match finding {
                Some(Finding::Type(detection)) => merged.detection = detection.clone(),
                Some(Finding::Metadata(metadata)) => merged.metadata.merge(metadata),
                Some(Finding::Thumbnail(_)) => merged.has_thumbnail = true,
                None => {
                    was_unreadable |=
                        !matches!(stage, Stage::Thumbnail | Stage::Lookup) && !problems.is_empty();
                }
            }
            // After a failure, an extractor that returns empty metadata does not count as having read the file.
            was_read |= matches!(finding, Some(Finding::Metadata(it)) if !was_unreadable || **it != Metadata::default());
            for problem in problems {
                if !merged.problems.contains(problem) {
                    merged.problems.push(problem.clone());
                }
            }
        }
        if was_unreadable && !was_read {
            merged.status = Status::Failed;
        }
        edits.apply(&mut merged.metadata);
        merged
    }

    /// Returns only the file's type, which is quicker than a merge.
    pub fn detection(contributions: &[Contribution]) -> Detection {
        let latest = contributions.iter().rev().find_map(|contribution| match &contribution.finding {
            Some(Finding::Type(detection)) => Some(detection.clone()),
            _ => None,
        });
        latest.unwrap_or_default()
    }

    /// Returns the source of each value: a plugin's name, or `user`. Keys look like `title`, `extra.lens` and
    /// `tags.holiday`.
    pub fn sources(contributions: &[Contribution], edits: &Edits) -> BTreeMap<String, String> {
        let tags = HashSet::from_iter(Self::merge(contributions, edits).metadata.tags);
        let mut sources = BTreeMap::new();
        for Contribution { plugin, finding, .. } in contributions {
            let keys = match finding {
                Some(Finding::Type(_)) => vec!["media_type".to_owned()],
                Some(Finding::Thumbnail(_)) => vec!["has_thumbnail".to_owned()],
                Some(Finding::Metadata(metadata)) => keys(metadata, &tags),
                None => continue,
            };
            sources.extend(keys.into_iter().map(|key| (key, plugin.clone())));
        }
        let mut typed = Metadata::default();
        edits.apply(&mut typed);
        let cleared = edits.fields.keys().cloned().chain(extra_keys(&edits.extra));
        for key in keys(&typed, &tags).into_iter().chain(cleared) {
            let author = edits.author_of(&key).unwrap_or("user").to_owned();
            sources.insert(key, author);
        }
        sources
    }
}

fn keys(metadata: &Metadata, shown_tags: &HashSet<String>) -> Vec<String> {
    let plain = Metadata { tags: Vec::new(), extra: Extra::default(), ..metadata.clone() };
    let Value::Object(fields) = serde_json::json!(plain) else { return Vec::new() };
    let tags = metadata.tags.iter().filter(|tag| shown_tags.contains(*tag)).map(|tag| format!("tags.{tag}"));
    fields.into_iter().map(|(key, _)| key).chain(tags).chain(extra_keys(&metadata.extra)).collect()
}

fn extra_keys(extra: &Extra) -> impl Iterator<Item = String> {
    extra.members().into_iter().map(|member| extra_key(&member))
}
