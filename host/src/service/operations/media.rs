//! Finding and showing items.

use mediacell_contract::{Detection, MediaType, SearchHit};
use mediacell_proto::v1::*;
use mediacell_store::search::{Filter, Query, fold};
use mediacell_store::{Detail, Library, Listing, Position};
use serde::{Deserialize, Serialize};

use super::{Context, check_count, page, search_backends};
use crate::error::{Error, Result};
use crate::files::path_text;
use crate::{json, meter};

const MAX_TAG_FILTERS: usize = 100;

/// A hash of the request, and a position in its results. A cursor is opaque to clients and grants nothing, so it needs
/// no signature.
#[derive(Serialize, Deserialize)]
struct Cursor(i64, Position);

pub async fn list(context: Context, request: ListMediaRequest) -> Result<ItemPage> {
    list_in_detail(&context, request, Detail::Full).await
}

/// Lists items for the web pages' grids, which place items by their offset and so need whole pages.
pub async fn tiles(context: Context, request: ListMediaRequest) -> Result<ItemPage> {
    list_in_detail(&context, request, Detail::Tile).await
}

async fn list_in_detail(context: &Context, request: ListMediaRequest, detail: Detail) -> Result<ItemPage> {
    let hits = search_backends::hits(context, request.q.as_deref()).await;
    meter::query(|| find(context.library(), request.clone(), &hits, detail)).await
}

/// Returns a page of the items that match, among them the backends' `hits`.
pub(in crate::service) fn find(
    library: &Library,
    request: ListMediaRequest,
    hits: &[SearchHit],
    detail: Detail,
) -> Result<ItemPage> {
    let page = page(request.limit, request.offset)?;
    let sort = Some(&request.sort)
        .filter(|it| !it.is_empty())
        .map(|it| it.parse())
        .transpose()
        .map_err(Error::invalid)?;
    let unpaged = ListMediaRequest { limit: None, offset: 0, cursor: String::new(), ..request.clone() };
    let request_hash = mediacell_store::short_hash(serde_json::json!(unpaged).to_string().as_bytes());
    let after = Some(&request.cursor).filter(|it| !it.is_empty()).map(|text| {
        match hex::decode(text).ok().and_then(|text| json::parse(&text).ok()) {
            Some(Cursor(hash, position)) if hash == request_hash => Ok(position),
            _ => Err(Error::invalid(
                "cursor: it is not the next_cursor of a request with these filters and this sort",
            )),
        }
    });
    let listing = Listing {
        query: &query(library, request.clone())?,
        sort,
        page,
        after: after.transpose()?,
        hits,
        detail,
    };
    let mediacell_store::ListingPage { items, total_count, next } = library.list(listing)?;
    let next_cursor =
        next.map(|position| hex::encode(serde_json::json!(Cursor(request_hash, position)).to_string()));
    Ok(ItemPage { items, total_count, next_cursor })
}

pub async fn search(context: Context, request: ListMediaRequest) -> Result<ItemPage> {
    list(context, ListMediaRequest { q: Some(request.q.clone().unwrap_or_default()), ..request }).await
}

pub fn get(context: &Context, request: GetMediaRequest) -> Result<Item> {
    context.library().item(&request.id)?.ok_or_else(|| Error::no_such("item", &request.id))
}

/// Returns the text that was read from an item's file for the search index.
pub fn text(context: &Context, request: GetMediaRequest) -> Result<Option<String>> {
    Ok(context.library().item_for_plugins(&request.id)?.and_then(|item| item.metadata.text))
}

pub fn tags(context: &Context, request: PageRequest) -> Result<TagPage> {
    let page = page(request.limit, request.offset)?;
    let (items, total_count) = meter::interruptible(|| Ok(context.library().tags(page)?))?;
    Ok(TagPage { items, total_count })
}

pub fn stats(context: &Context, _: GetStatsRequest) -> Result<Stats> {
    let mut stats = meter::interruptible(|| Ok(context.library().statistics()?))?;
    let types = stats.by_media_type.clone().into_iter();
    stats.commonest_types =
        types.map(|(media_type, item_count)| TypeCount { media_type, item_count }).collect();
    stats.commonest_types.sort_by_key(|it| std::cmp::Reverse(it.item_count));
    Ok(stats)
}

pub fn formats(context: &Context, _: ListFormatsRequest) -> Result<FormatList> {
    let plugins = context.tenant.plugins()?;
    let mut items = Vec::new();
    for plugin in plugins.all_running() {
        for MediaType { id, name, category, extensions, mime_types, .. } in plugin.exports.media_types.clone()
        {
            let thumbnails = plugins.all_running().iter().any(|it| it.exports.thumbnails.includes(&id));
            let category = category.unwrap_or(Detection::default().category);
            items.push(Format {
                id,
                name,
                category,
                extensions,
                mime_types,
                plugin: plugin.name().into(),
                thumbnails,
            });
        }
    }
    items.sort_by(|a, b| a.category.cmp(&b.category));
    Ok(FormatList { total_count: items.len() as u64, items })
}

pub fn check_tag_filters(tags: &[String]) -> Result<()> {
    check_count("tag", tags, MAX_TAG_FILTERS)
}

fn query(library: &Library, request: ListMediaRequest) -> Result<Query> {
    let ListMediaRequest {
        q, media_type, category, status, tag, year, collection, path, has_problems, ..
    } = request;
    check_tag_filters(&tag)?;
    if status.as_ref().is_some_and(|status| fold(status).parse::<mediacell_store::library::Status>().is_err())
    {
        return Err(Error::invalid("status: it is ok, failed or missing"));
    }
    let collection = collection.map(|id| Ok::<_, Error>(library.collection(&id)??)).transpose()?;
    let mut query =
        q.map_or_else(|| Ok(Query::default()), |text| Query::parse(&text)).map_err(Error::invalid)?;
    let filters = [
        media_type.map(|id| Filter::MediaType(fold(&id))),
        category.map(|name| Filter::Category(fold(&name))),
        status.map(|name| Filter::Status(fold(&name))),
        year.map(|year| Filter::Years(year, year)),
        collection.map(|collection| Filter::Collection(collection.id)),
        path.map(|text| path_text::decode(&text).map(Filter::Path)).transpose()?,
        has_problems.then_some(Filter::HasProblems),
    ];
    query
        .filters
        .extend(filters.into_iter().flatten().chain(tag.iter().map(|tag| Filter::Tag(fold(tag.trim())))));
    Ok(query)
}
