//! A library with a much simpler search than the real one.

use std::collections::BTreeMap;

use mediacell_contract::services::library::{Edit, Page, Picture, Search};
use serde_json::{Value, json};

use super::Denial;
use crate::{Item, service};

#[derive(Default)]
pub(crate) struct Library {
    pub items: BTreeMap<String, Item>,
    thumbnails: BTreeMap<String, Picture>,
}

impl Library {
    pub fn add_thumbnail(&mut self, id: &str, mime_type: &str, content: &[u8]) {
        if let Some(item) = self.items.get_mut(id) {
            item.has_thumbnail = true;
            let picture = Picture { mime_type: mime_type.into(), base64: service::to_base64(content) };
            self.thumbnails.insert(id.into(), picture);
        }
    }

    pub(super) fn get(&self, id: &str) -> Result<Item, Denial> {
        self.items.get(id).cloned().ok_or_else(|| Denial::failed(format!("there is no item {id}")))
    }

    pub(super) fn thumbnail(&self, id: &str) -> Result<Picture, Denial> {
        self.thumbnails.get(id).cloned().ok_or_else(|| Denial::failed(format!("item {id} has no thumbnail")))
    }

    pub(super) fn search(&self, search: &Search) -> Result<Page, Denial> {
        let limit = search.limit.unwrap_or(100) as usize;
        if !(1..=1000).contains(&limit) {
            return Err(Denial::failed("a page has 1 to 1000 items"));
        }
        let query = search.query.to_lowercase();
        let found = self.items.values().filter(|item| query.split_whitespace().all(|part| has(item, part)));
        let total_count = found.clone().count() as u64;
        let mut rest =
            found.filter(|item| Some(&item.id) > search.cursor.as_ref()).skip(search.offset as usize);
        let mut items: Vec<_> = rest.by_ref().take(limit).cloned().collect();
        for item in &mut items {
            item.metadata.text = None;
        }
        let next_cursor = rest.next().and(items.last()).map(|last| last.id.clone());
        Ok(Page { items, total_count, next_cursor })
    }

    pub(super) fn edit(&mut self, edit: Edit) -> Result<Item, Denial> {
        let mut item = self.get(&edit.id)?;
        let mut fields = json!(item.metadata);
        for (field, value) in edit.set {
            match (field.as_str(), value) {
                ("extra", Value::Object(extra)) => {
                    for (key, value) in extra {
                        fields["extra"][key] = value;
                    }
                }
                (name, value) if name == "extra" || Edit::FIELDS.contains(&name) => fields[name] = value,
                _ => return Err(Denial::failed(format!("{field} is not a descriptive field"))),
            }
        }
        item.metadata = serde_json::from_value(fields).map_err(|error| Denial::failed(error.to_string()))?;
        item.metadata.merge(crate::Metadata { tags: edit.add_tags, ..crate::Metadata::default() });
        item.metadata.tags.retain(|tag| !edit.remove_tags.contains(tag));
        item.metadata.extra.retain(|_, value| !value.is_null());
        self.items.insert(edit.id, item.clone());
        Ok(item)
    }
}

/// Returns whether an item matches one word or filter of a query.
fn has(item: &Item, part: &str) -> bool {
    let found = &item.metadata;
    match part.split_once(':') {
        Some(("tag", wanted)) => found.tags.iter().any(|tag| tag.to_lowercase() == wanted),
        Some(("type", wanted)) => item.media_type == wanted,
        Some(("category", wanted)) => item.category == wanted,
        Some(("status", wanted)) => item.status == wanted,
        _ => [&found.title, &found.artist, &found.album, &found.genre, &found.description, &found.text]
            .into_iter()
            .flatten()
            .chain(&found.tags)
            .chain([&item.file_name])
            .any(|text| text.to_lowercase().contains(part)),
    }
}
