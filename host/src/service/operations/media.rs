//! Finding and showing items.

use mediacell_proto::v1::*;
use serde::{Deserialize, Serialize};

use super::{Context, check_count, page};
use crate::error::{Error, Result};
use crate::path_text;
use crate::search::{Filter, Query, fold};
use crate::store::{Listing, Position};

const MAX_TAG_FILTERS: usize = 100;

/// Opaque to clients. It is bound to the request that made it, but grants nothing, so it needs no signature.
#[derive(Serialize, Deserialize)]
struct Cursor(i64, Position);

pub fn list(context: &Context, request: ListMediaRequest) -> Result<ItemPage> {
    let page = page(request.limit, request.offset)?;
    let sort = Some(&request.sort)
        .filter(|it| !it.is_empty())
        .map(|it| it.parse())
        .transpose()
        .map_err(Error::invalid)?;
    let question = ListMediaRequest { limit: None, offset: 0, cursor: String::new(), ..request.clone() };
    let question = crate::hash(serde_json::json!(question).to_string().as_bytes());
    let after = Some(&request.cursor).filter(|it| !it.is_empty()).map(|text| {
        match hex::decode(text).ok().and_then(|json| serde_json::from_slice(&json).ok()) {
            Some(Cursor(asked, position)) if asked == question => Ok(position),
            _ => Err(Error::invalid(
                "cursor: it is not the next_cursor of a request with these filters and this sort",
            )),
        }
    });
    let listing = Listing { query: &query(context, request.clone())?, sort, page, after: after.transpose()? };
    let (items, total_count, next) = context.library().list(listing)?;
    let next_cursor =
        next.map(|position| hex::encode(serde_json::json!(Cursor(question, position)).to_string()));
    Ok(ItemPage { items, total_count, next_cursor })
}

pub fn search(context: &Context, request: ListMediaRequest) -> Result<ItemPage> {
    list(context, ListMediaRequest { q: Some(request.q.clone().unwrap_or_default()), ..request })
}

pub fn get(context: &Context, request: GetMediaRequest) -> Result<Item> {
    context.library().item(&request.id)?.ok_or_else(|| Error::no_such("item", &request.id))
}

pub fn tags(context: &Context, request: PageRequest) -> Result<TagPage> {
    let (items, total_count) = context.library().tags(page(request.limit, request.offset)?)?;
    Ok(TagPage { items, total_count })
}

pub fn stats(context: &Context, _: GetStatsRequest) -> Result<Stats> {
    Ok(context.library().statistics()?)
}

fn query(context: &Context, request: ListMediaRequest) -> Result<Query> {
    let ListMediaRequest {
        q, media_type, category, status, tag, year, collection, path, has_problems, ..
    } = request;
    check_count("tag", &tag, MAX_TAG_FILTERS)?;
    if status.as_ref().is_some_and(|status| !["ok", "failed", "missing"].contains(&&*fold(status))) {
        return Err(Error::invalid("status: it is ok, failed or missing"));
    }
    let collection =
        collection.map(|id| super::collections::get(context, GetCollectionRequest { id })).transpose()?;
    let mut query =
        q.map_or_else(|| Ok(Query::default()), |text| Query::parse(&text)).map_err(Error::invalid)?;
    let filters = [
        media_type.map(|id| Filter::MediaType(fold(&id))),
        category.map(|name| Filter::Category(fold(&name))),
        status.map(|name| Filter::Status(fold(&name))),
        year.map(|year| Filter::Years(year, year)),
        collection.map(|collection| Filter::Collection(collection.id)),
        path.map(|text| path_text::decode(&text).map(Filter::Path)).transpose()?,
        has_problems.then_some(Filter::Troubled),
    ];
    query
        .filters
        .extend(filters.into_iter().flatten().chain(tag.iter().map(|tag| Filter::Tag(fold(tag.trim())))));
    Ok(query)
}
