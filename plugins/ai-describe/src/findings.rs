//! What an item keeps of a model's answers, and where that places its file.

use mediacell_naming::{category_folder, path_part, with_extension_of};
use mediacell_sdk::{Item, Metadata, Placement};

use crate::summary::Summary;
use crate::text;

const TITLE: &str = "ai_title";
const TOPIC: &str = "ai_topic";
/// The length limit of a transcript in `extra`. So many characters fit there even at four bytes each.
const SPARE_TRANSCRIPT_CHARACTERS: usize = 50_000;

/// Turns a model's answers into metadata. If the item already has a description or text, the model's goes to
/// `extra` instead, where a search finds it too.
pub fn metadata(own: &Metadata, summary: Summary, mut transcript: Option<String>) -> Metadata {
    let Summary { mut description, title, topic, mut tags } = summary;
    let is_taken = |field: &Option<String>| field.as_ref().is_some_and(|it| !it.trim().is_empty());
    let spare_transcript = transcript.take_if(|_| is_taken(&own.text));
    tags.extend(topic.as_ref().map(|topic| format!("topic:{topic}")));
    let extra = [
        (TITLE, title),
        (TOPIC, topic),
        ("ai_description", description.take_if(|_| is_taken(&own.description))),
        ("ai_transcript", spare_transcript.map(|it| text::start(&it, SPARE_TRANSCRIPT_CHARACTERS).into())),
    ];
    let extra = extra.into_iter().filter_map(|(key, value)| Some((key.into(), value?.into()))).collect();
    Metadata { description, text: transcript, tags, extra, ..Metadata::default() }
}

/// Proposes a path like `Images/Animals/Cat on a wall.jpg`. The confidence stays below 1, because a model is
/// less reliable than a file's own metadata.
pub fn placement(item: &Item) -> Option<Placement> {
    let stored = |key| item.metadata.extra.get(key)?.as_str().and_then(path_part);
    let topic = stored(TOPIC);
    let title = stored(TITLE);
    let confidence = match (&topic, &title) {
        (Some(_), Some(_)) => 0.7,
        (Some(_), None) => 0.6,
        (None, Some(_)) => 0.4,
        (None, None) => return None,
    };
    let folders: Vec<_> = category_folder(&item.category).into_iter().chain(topic).collect();
    let filename = title.map(|title| with_extension_of(&item.file_name, title.trim_end_matches('.').into()));
    Some(Placement { folder: folders.join("/"), filename, confidence })
}
