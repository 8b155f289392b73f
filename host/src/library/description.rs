//! Merges contributions and edits into what an item shows.

use std::collections::BTreeMap;

use mediacell_contract::{Detection, Metadata};
use serde_json::Value;

use super::{Contribution, Edits, Finding, Stage, Status};
use crate::problem::Problem;

/// An item's values. It depends on nothing but its contributions and edits, so it can be made again at any time.
#[derive(Debug, Default)]
pub struct Description {
    /// What the file is.
    pub detection: Detection,
    /// What it holds.
    pub metadata: Metadata,
    /// What went wrong.
    pub problems: Vec<Problem>,
    /// `Ok` or `Failed`.
    pub status: Status,
    /// Whether a thumbnail is stored.
    pub has_thumbnail: bool,
}

impl Description {
    /// Later contributions win over earlier ones, and edits over all.
    pub fn merge(contributions: &[Contribution], edits: &Edits) -> Self {
        let mut merged = Self::default();
        let (mut was_read, mut was_unreadable) = (false, false);
        for Contribution { stage, finding, problems, .. } in contributions {
            match finding {
                Some(Finding::Type(detection)) => merged.detection = detection.clone(),
                Some(Finding::Metadata(metadata)) => merged.metadata.merge(Metadata::clone(metadata)),
                Some(Finding::Thumbnail(_)) => merged.has_thumbnail = true,
                None => {
                    was_unreadable |=
                        !matches!(stage, Stage::Thumbnail | Stage::Lookup) && !problems.is_empty();
                }
            }
            // An extractor that has nothing to add to a failure has not read the file either.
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

    /// Who gave each value: a plugin's name, or `user`. Keys look like `title`, `extra.lens` and `tags.holiday`.
    pub fn sources(contributions: &[Contribution], edits: &Edits) -> BTreeMap<String, String> {
        let tags = Self::merge(contributions, edits).metadata.tags;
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
        let cleared =
            edits.fields.keys().cloned().chain(edits.extra.keys().map(|key| format!("extra.{key}")));
        for key in keys(&typed, &tags).into_iter().chain(cleared) {
            let author = edits.author_of(&key).unwrap_or("user").to_owned();
            sources.insert(key, author);
        }
        sources
    }
}

fn keys(metadata: &Metadata, shown_tags: &[String]) -> Vec<String> {
    let Value::Object(fields) = serde_json::json!(metadata) else { return Vec::new() };
    let plain = fields.into_iter().map(|(key, _)| key).filter(|key| key != "tags" && key != "extra");
    let tags = metadata.tags.iter().filter(|tag| shown_tags.contains(tag)).map(|tag| format!("tags.{tag}"));
    plain.chain(tags).chain(metadata.extra.keys().map(|key| format!("extra.{key}"))).collect()
}
