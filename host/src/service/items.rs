//! Finding, showing and tagging items.

use std::ffi::OsStr;

use super::Service;
use crate::error::{Error, Result};
use crate::files;
use crate::library::{Edits, Item, ItemId, Picture, Tag};
use crate::search::{Hit, Query};
use crate::store::{Cursor, Library};

impl Service {
    /// Gives every item to `each`, by path, without holding them all.
    pub fn list(&self, only_troubled: bool, mut each: impl FnMut(Item) -> Result<()>) -> Result<()> {
        let all = Cursor::beneath("/".as_ref());
        self.library()?
            .list(if only_troubled { all.troubled() } else { all })
            .try_for_each(|item| each(item?))
    }

    /// The best hits, best first.
    pub fn search(&self, query: &str, limit: u32) -> Result<Vec<Hit>> {
        Ok(self.library()?.search(&Query::parse(query).map_err(Error::Invalid)?, limit)?)
    }

    /// The item with this id, or at this path.
    pub fn item(&self, name: &OsStr) -> Result<Item> {
        find(&self.library()?, name)
    }

    /// An item's thumbnail.
    pub fn thumbnail(&self, name: &OsStr) -> Result<Picture> {
        let library = self.library()?;
        let item = find(&library, name)?;
        library.thumbnail(&item.id)?.ok_or_else(|| {
            let usual = "it holds no picture, or was scanned with --no-thumbnails";
            let why = item.problems.last().map_or(usual, |problem| &problem.message);
            Error::NotFound(format!("{} has no thumbnail: {why}", item.path))
        })
    }

    /// Adds tags to an item.
    pub fn tag(&self, name: &OsStr, tags: &[Tag]) -> Result<Item> {
        self.edit(name, tags, Edits::tag)
    }

    /// Removes tags from an item, even those that a plugin gives it.
    pub fn untag(&self, name: &OsStr, tags: &[Tag]) -> Result<Item> {
        self.edit(name, tags, Edits::untag)
    }

    fn edit(&self, name: &OsStr, tags: &[Tag], change: fn(&mut Edits, &Tag)) -> Result<Item> {
        let library = self.library()?;
        let edited = library.edit(&find(&library, name)?.id, |edits| {
            for tag in tags {
                change(edits, tag);
                if edits.is_over_limit() {
                    return Err(Error::Invalid(format!("an item takes at most {} tags", Edits::MAX_TAGS)));
                }
            }
            Ok(())
        })?;
        edited?.ok_or_else(|| not_found(name))
    }
}

fn find(library: &Library, name: &OsStr) -> Result<Item> {
    if let Some(item) = library.item(&ItemId(name.to_string_lossy().into()))? {
        return Ok(item);
    }
    let path = files::resolve(name.as_ref()).map_err(|_| not_found(name))?;
    let id = library.id_at(&path)?.ok_or_else(|| not_found(name))?;
    library.item(&id)?.ok_or_else(|| not_found(name))
}

fn not_found(name: &OsStr) -> Error {
    Error::NotFound(format!("there is no item `{:.300}`", name.to_string_lossy()))
}
