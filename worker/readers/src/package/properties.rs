//! Title, author and their like, which Office, `OpenDocument`, EPUB and XMP all write as Dublin Core.

use std::collections::BTreeMap;

use mediacell_contract::Metadata;

use crate::facts::{Facts, label};
use crate::text::excerpt::Excerpt;
use crate::time;
use crate::xml::Node;

const FIELDS: [&str; 13] = [
    "title",
    "creator",
    "initial-creator",
    "description",
    "subject",
    "keywords",
    "keyword",
    "created",
    "creation-date",
    "date",
    "language",
    "publisher",
    "identifier",
];
const MAX_VALUE_CHARACTERS: usize = 10_000;
const MAX_VALUES: usize = 50;

#[derive(Default)]
pub struct Properties {
    values: BTreeMap<&'static str, Vec<String>>,
    open: Option<(&'static str, Excerpt)>,
}

impl Properties {
    pub fn visit(&mut self, node: Node<'_>) {
        match (node, &mut self.open) {
            (Node::Open(name, attributes), None) => {
                // EPUB 2 also calls illustrators and translators creators.
                let is_minor = || name == "creator" && attributes.get("role").is_some_and(|it| it != "aut");
                let field = FIELDS.iter().find(|&&field| field == name && !is_minor());
                self.open = field.map(|&field| (field, Excerpt::new(MAX_VALUE_CHARACTERS)));
            }
            (Node::Text(text), Some((_, value))) => value.push(text),
            // XMP makes a list of each field.
            (Node::Close(name), Some((field, value))) if name == "li" || name == *field => {
                let values = self.values.entry(field).or_default();
                if let Some(text) = value.take(MAX_VALUE_CHARACTERS)
                    && values.len() < MAX_VALUES
                    && !values.contains(&text)
                {
                    values.push(text);
                }
                if name != "li" {
                    self.open = None;
                }
            }
            _ => {}
        }
    }

    /// Fills in the fields that are still empty.
    pub fn record(&self, metadata: &mut Metadata) {
        let values =
            |fields: &[&str]| fields.iter().find_map(|it| self.values.get(*it).filter(|it| !it.is_empty()));
        let first = |fields: &[&str]| values(fields).map(|values| values[0].clone());
        let all = |fields: &[&str]| values(fields).and_then(|values| label(&values.join("; ")));
        let created = first(&["created", "creation-date", "date"]);
        let mut found = Metadata {
            title: first(&["title"]),
            // In `OpenDocument` the creator is whoever saved last.
            artist: all(&["initial-creator", "creator"]),
            description: first(&["description"]),
            year: created.as_deref().and_then(time::year),
            ..Metadata::default()
        };
        found.put("created", created);
        found.put("keywords", all(&["keywords", "keyword"]));
        for field in ["subject", "language", "publisher", "identifier"] {
            found.put(field, all(&[field]));
        }
        found.merge(std::mem::take(metadata));
        *metadata = found;
    }
}
