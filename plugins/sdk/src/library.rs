//! The tenant's library. Reading needs the capability `library = "read"`, and editing `"write"`.

use std::vec;

use mediacell_contract::services::library;
pub use mediacell_contract::services::library::Page;
use serde_json::Value;

use crate::{Item, Result, service};

/// Returns an item, with its text. Fails if no item has this id.
pub fn get(id: &str) -> Result<Item> {
    service::call(&library::Get { id: id.into() })
}

/// Returns an item's stored thumbnail. Fails unless the item's `has_thumbnail` is true.
pub fn thumbnail(id: &str) -> Result<Thumbnail> {
    let picture = service::call(&library::Thumbnail { id: id.into() })?;
    Ok(Thumbnail { bytes: service::from_base64(&picture.base64)?, mime_type: picture.mime_type })
}

/// Returns an iterator over all items, without their text.
pub fn items() -> Items {
    search("").items()
}

/// Starts a search for words and filters, as users type them.
pub fn search(query: &str) -> Search {
    Search(library::Search { query: query.into(), ..library::Search::default() })
}

/// Starts an edit. Values that a user typed are kept, unless the plugin acts for a user through a route.
pub fn edit(id: &str) -> Edit {
    Edit(library::Edit { id: id.into(), ..library::Edit::default() })
}

/// An encoded picture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Thumbnail {
    /// The picture's MIME type, such as `image/jpeg`.
    pub mime_type: String,
    /// The picture as a file would hold it.
    pub bytes: Vec<u8>,
}

/// A search that is yet to be made.
#[derive(Clone, Debug)]
#[must_use = "nothing is searched until `page` or `items`"]
pub struct Search(library::Search);

impl Search {
    /// Sets the sort order as the HTTP API spells it, such as `title` or `-added`.
    pub fn sort(self, field: &str) -> Self {
        Self(library::Search { sort: field.into(), ..self.0 })
    }

    /// Sets how many items are fetched at a time, from 1 to 1,000. The default is 100.
    pub fn page_size(self, items: u32) -> Self {
        Self(library::Search { limit: Some(items), ..self.0 })
    }

    /// Skips the first `offset` items.
    pub fn offset(self, offset: u32) -> Self {
        Self(library::Search { offset, ..self.0 })
    }

    /// Continues from a page's `next_cursor`, and clears any offset.
    pub fn cursor(self, cursor: &str) -> Self {
        Self(library::Search { cursor: Some(cursor.into()), offset: 0, ..self.0 })
    }

    /// Fetches one page.
    pub fn page(&self) -> Result<Page> {
        service::call(&self.0)
    }

    /// Returns an iterator over the items of all pages, which fetches each page when it is needed.
    pub fn items(self) -> Items {
        Items { page: Vec::new().into_iter(), next: Some(self), total_count: None }
    }
}

/// An iterator over the items of a search, without their text. It ends after a failure.
#[derive(Debug)]
#[must_use]
pub struct Items {
    page: vec::IntoIter<Item>,
    next: Option<Search>,
    total_count: Option<u64>,
}

impl Items {
    /// Returns the number of matching items, or `None` until the first page has been fetched.
    pub fn total_count(&self) -> Option<u64> {
        self.total_count
    }
}

impl Iterator for Items {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.page.len() == 0 {
            let search = self.next.take()?;
            let page = match search.page() {
                Ok(page) => page,
                Err(failure) => return Some(Err(failure)),
            };
            self.next = page.next_cursor.map(|cursor| search.cursor(&cursor));
            self.total_count = Some(page.total_count);
            self.page = page.items.into_iter();
        }
        self.page.next().map(Ok)
    }
}

/// Changes to one item.
#[derive(Clone, Debug)]
#[must_use = "nothing changes until `save`"]
pub struct Edit(library::Edit);

impl Edit {
    /// Sets a descriptive field such as `title`. Null clears the field.
    pub fn set(mut self, field: &str, value: impl Into<Value>) -> Self {
        self.0.set.insert(field.into(), value.into());
        self
    }

    /// Sets one key of `extra`. Null removes it.
    pub fn set_extra(mut self, key: &str, value: impl Into<Value>) -> Self {
        let extra = self.0.set.entry("extra").or_insert(Value::Null);
        if !extra.is_object() {
            *extra = Value::Null;
        }
        extra[key] = value.into();
        self
    }

    /// Adds a tag.
    pub fn add_tag(mut self, tag: &str) -> Self {
        self.0.add_tags.push(tag.into());
        self
    }

    /// Removes a tag.
    pub fn remove_tag(mut self, tag: &str) -> Self {
        self.0.remove_tags.push(tag.into());
        self
    }

    /// Applies the changes, and returns the updated item.
    pub fn save(self) -> Result<Item> {
        service::call(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;
    use crate::testing::TestHost;

    fn host(access: &str) -> TestHost {
        let host = TestHost::with_manifest(&format!("capabilities.library = '{access}'"));
        for id in 0..5 {
            let tag = ["even", "odd"][id % 2];
            let item = json!({"id": id.to_string(), "title": "Harbour", "text": "t", "tags": [tag], "extra": {"a": 1}});
            host.add_item(from_value(item).unwrap());
        }
        host
    }

    #[test]
    fn items_cross_pages_and_an_offset_counts_once() {
        let _host = host("read");
        let ids = |items: Items| items.map(|item| item.unwrap().id).collect::<String>();
        assert_eq!(ids(search("").page_size(2).offset(1).items()), "1234");
        assert_eq!(ids(search("harbour tag:odd").page_size(1).items()), "13");
        assert_eq!(ids(search("desert").items()), "");

        let mut all = items();
        assert_eq!(all.next().unwrap().unwrap().metadata.text, None);
        assert_eq!(all.total_count(), Some(5));
        assert_eq!(get("0").unwrap().metadata.text.as_deref(), Some("t"));
    }

    #[test]
    fn an_edit_changes_fields_extra_and_tags() {
        let host = host("write");
        let change = edit("1").set("title", Value::Null).set("year", 1999).set_extra("b", 2);
        let saved = change.add_tag("new").remove_tag("odd").save().unwrap();
        let expected = json!({"year": 1999, "text": "t", "tags": ["new"], "extra": {"a": 1, "b": 2}});
        assert_eq!(json!(saved.metadata), expected);
        assert_eq!(host.item("1"), Some(saved));
        assert!(edit("1").set("path", "/").save().is_err());
        assert!(edit("9").add_tag("new").save().is_err());
    }

    #[test]
    fn the_manifest_bounds_access() {
        host("read");
        assert!(edit("1").save().unwrap_err().message.contains(r#"library = "write""#));
        host("none");
        assert_eq!(items().map(|item| item.is_err()).collect::<Vec<_>>(), [true]);
    }

    #[test]
    fn a_thumbnail_is_decoded() {
        host("read").add_thumbnail("2", "image/png", b"\x89PNG");
        assert_eq!(thumbnail("2").unwrap().bytes, b"\x89PNG");
        assert!(get("2").unwrap().has_thumbnail);
        assert!(thumbnail("3").is_err());
    }
}
