//! Mediacell plugin: search that forgives typing errors.
//!
//! [`fold`] reduces text to plain words, the [`index`] keeps those of every item, and a [`query`] scores each
//! item by its [`term`]s.

#![forbid(unsafe_code)]

mod fold;
mod index;
mod query;
mod term;
#[cfg(test)]
mod tests;

use mediacell_naming::split_extension;
use mediacell_sdk::serde_json::{Value, json};
use mediacell_sdk::{
    Item, Plugin, Result, SearchBackend, SearchHit, SearchReply, SearchRequest, export_plugin,
};

use crate::fold::fold;
use crate::index::Entry;
use crate::query::Query;

struct FuzzySearch;

impl Plugin for FuzzySearch {}

impl SearchBackend for FuzzySearch {
    fn search(request: SearchRequest) -> Result<SearchReply> {
        let Some(mut query) = Query::parse(&request.query) else { return Ok(SearchReply::default()) };
        let offset = request.offset as usize;
        let limit = request.limit as usize;
        let wanted = offset.saturating_add(limit);
        let mut best = Vec::<SearchHit>::new();
        let mut total_count = 0;
        index::for_each(|entry| {
            let Some(score) = query.score(&entry) else { return };
            total_count += 1;
            let rank = best.partition_point(|hit| (-hit.score, hit.id.as_str()) < (-score, entry.id));
            if rank < wanted {
                best.truncate(wanted - 1);
                best.insert(rank, SearchHit { id: entry.id.into(), score, snippet: None });
            }
        })?;
        Ok(SearchReply { results: best.split_off(offset.min(best.len())), total_count })
    }

    fn index_item(item: Item) -> Result<()> {
        let mut title = fold(item.metadata.title.as_deref().unwrap_or_default());
        if title.is_empty() {
            title = fold(split_extension(&item.file_name).0);
        }
        let artist = fold(item.metadata.artist.as_deref().unwrap_or_default());
        index::put(&Entry { title: &title, artist: &artist, id: &item.id })
    }

    fn remove_item(id: &str) -> Result<()> {
        index::remove(id)
    }

    fn get_stats() -> Result<Value> {
        let mut items = 0_u64;
        index::for_each(|_| items += 1)?;
        Ok(json!({"items": items}))
    }
}

export_plugin!(FuzzySearch: search_backend);
