//! Extracts an item's summary from a model's free-form answer.

use mediacell_sdk::serde_json::{Deserializer, Map, Value};

use crate::text;

const ANSWER_CHARACTERS: usize = 64_000;
/// Each brace starts a parse, so their number bounds the work.
const MAX_BRACES: usize = 64;
const DESCRIPTION_CHARACTERS: usize = 2000;
const TITLE_CHARACTERS: usize = 100;
const TAG_CHARACTERS: usize = 40;
const MAX_TAGS: usize = 10;

#[derive(Default)]
pub struct Summary {
    pub description: Option<String>,
    pub title: Option<String>,
    pub topic: Option<String>,
    pub tags: Vec<String>,
}

impl Summary {
    /// Returns the first JSON object that has a description or tags, ignoring any prose, code fences or
    /// reasoning around it.
    pub fn find(answer: &str, topics: &[String]) -> Option<Self> {
        let answer =
            answer.rsplit("</think>").next().filter(|rest| !rest.trim_start().starts_with("<think>"))?;
        let answer = text::start(answer, ANSWER_CHARACTERS);
        answer.match_indices('{').take(MAX_BRACES).find_map(|(start, _)| {
            let object = Deserializer::from_str(&answer[start..]).into_iter().next()?.ok()?;
            Self::read(&object, topics)
        })
    }

    fn read(object: &Map<String, Value>, topics: &[String]) -> Option<Self> {
        let field =
            |name| object.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value);
        let line = |name, characters| text::line(field(name)?.as_str()?, characters);
        let topic = line("topic", TITLE_CHARACTERS);
        let topic = if topics.is_empty() {
            topic
        } else {
            topic
                .and_then(|named| topics.iter().find(|it| it.to_lowercase() == named.to_lowercase()).cloned())
        };
        let summary = Self {
            description: line("description", DESCRIPTION_CHARACTERS),
            title: line("title", TITLE_CHARACTERS),
            topic,
            tags: field("tags").map(tags).unwrap_or_default(),
        };
        (summary.description.is_some() || !summary.tags.is_empty()).then_some(summary)
    }
}

/// Returns the cleaned tags. Colons are removed, so that no tag passes for another plugin's `year:` or `location:`.
fn tags(value: &Value) -> Vec<String> {
    let named: Vec<_> = match value {
        Value::Array(list) => list.iter().filter_map(Value::as_str).collect(),
        other => other.as_str().unwrap_or_default().split(',').collect(),
    };
    let tidy = |tag: &str| text::line(&tag.replace([':', '#'], " ").to_lowercase(), TAG_CHARACTERS);
    let mut tags = Vec::new();
    for tag in named.into_iter().filter_map(tidy) {
        if tags.len() < MAX_TAGS && !tags.contains(&tag) {
            tags.push(tag);
        }
    }
    tags
}
