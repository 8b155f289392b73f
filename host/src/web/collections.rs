//! Collections: all of them, and one with its items.

use std::sync::Arc;

use maud::{Markup, html};
use mediacell_proto::v1::{
    Collection, CollectionItemsRequest, CreateCollectionRequest, DeleteCollectionRequest,
    GetCollectionRequest, Item, PageRequest, UpdateCollectionRequest,
};

use super::icons::icon;
use super::library::filter::Filter;
use super::library::grid;
use super::parts::{Pager, dialog, empty, field, heading};
use super::{Reply, Visit, address, cards, show};
use crate::api::routes::rpc;
use crate::error::{Code, Result};
use crate::service::Context;
use crate::service::operations::{collections, media};

const PAGE: u32 = 36;
/// How many of a collection's items are searched for its cover.
const COVER_CANDIDATES: u32 = 8;

pub async fn list(visit: &Visit) -> Result<Reply> {
    let pager = Pager::of(visit, PAGE)?;
    let found = visit.call(collections::list, pager.request()).await?;
    let actions = html! {
        @if visit.may(&rpc::CreateCollection) { button.primary popovertarget="collection" { (icon("plus")) "New collection" } }
    };
    let body = html! {
        (heading("Collections", "", actions))
        @if found.total_count == 0 {
            (empty("folder", "No collections yet", "A collection is a named set of items, from any folders. Tick items in the library to collect them."))
        }
        ul.tiles {
            @for collection in &found.items {
                li.tile {
                    a href=(page_of(collection)) {
                        @match cover(visit, collection).await? {
                            Some(item) => (cards::picture(&item)),
                            None => span.picture { (icon("folder")) },
                        }
                        strong { (collection.name) }
                        small { (show::count(collection.item_count, "item")) }
                    }
                }
            }
        }
        (pager.render(visit, found.total_count))
        @if visit.may(&rpc::CreateCollection) { (dialog("collection", "New collection", form(visit, None))) }
    };
    Ok(Reply::page("Collections", body))
}

pub async fn page(visit: &Visit) -> Result<Reply> {
    let collection = visit.call(collections::get, GetCollectionRequest { id: visit.parameter("id") }).await?;
    let filter = Filter { collection: collection.id.clone(), ..Filter::of(visit)? };
    let nothing = empty(
        "folder",
        "Nothing in here yet",
        html! { p { "Tick items in the " a href="/library" { "library" } " to collect them." } },
    );
    let actions = html! {
        (filter.form(visit, None))
        @if visit.may(&rpc::UpdateCollection) { button popovertarget="collection" { (icon("edit")) "Edit" } }
    };
    let body = html! {
        (heading(&collection.name, &collection.description, actions))
        @if visit.may(&rpc::UpdateCollection) { (dialog("collection", "Edit the collection", form(visit, Some(&collection)))) }
        (grid::render(visit, &filter, nothing).await?)
    };
    Ok(Reply::page(collection.name, body))
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    let [name, description] = ["name", "description"].map(|name| visit.field(name).unwrap_or_default());
    let made = visit.call(collections::create, CreateCollectionRequest { name, description }).await?;
    Ok(Reply::done(page_of(&made), format!("Made the collection {}.", made.name)))
}

pub async fn update(visit: &Visit) -> Result<Reply> {
    let request = UpdateCollectionRequest {
        id: visit.parameter("id"),
        name: visit.field("name"),
        description: visit.field("description"),
    };
    Ok(Reply::done(page_of(&visit.call(collections::update, request).await?), "Saved."))
}

pub async fn delete(visit: &Visit) -> Result<Reply> {
    visit.call(collections::delete, DeleteCollectionRequest { id: visit.parameter("id") }).await?;
    Ok(Reply::done("/collections", "The collection is deleted. Its items are still in the library."))
}

/// Adds items to the collection of this name, which is made if there is none.
pub fn add(context: &Arc<Context>, name: String, item_ids: Vec<String>) -> Result<Collection> {
    let collection = match collections::get(context, GetCollectionRequest { id: name.clone() }) {
        Err(error) if error.code == Code::NotFound => {
            collections::create(context, CreateCollectionRequest { name, description: String::new() })
        }
        found => found,
    };
    collections::add(context, CollectionItemsRequest { id: collection?.id, item_ids })
}

/// Renders the suggestions for a field with `list="collection-names"`.
pub async fn names(visit: &Visit) -> Result<Markup> {
    let found = visit.call(collections::list, PageRequest::default()).await?;
    Ok(
        html! { datalist #collection-names { @for collection in found.items { option value=(collection.name) {} } } },
    )
}

pub fn page_of(collection: &Collection) -> String {
    format!("/collections/{}", address::segment(&collection.id))
}

async fn cover(visit: &Visit, collection: &Collection) -> Result<Option<Item>> {
    let filter = Filter { collection: collection.id.clone(), sort: "added".into(), ..Filter::default() };
    let found =
        media::tiles(visit.context(), filter.request(Pager { limit: COVER_CANDIDATES, offset: 0 })).await?;
    let item = found.items.into_iter().find(|item| item.has_thumbnail && item.status == "ok");
    Ok(item.map(|item| Item { duration_secs: None, problems: Vec::new(), ..item }))
}

fn form(visit: &Visit, old: Option<&Collection>) -> Markup {
    let action = old.map_or("/collections".into(), page_of);
    html! {
        form.stack method="post" action=(action) data-async {
            (visit.csrf_field())
            (field("Name", html! { input name="name" value=[old.map(|it| &it.name)] required autofocus; }, ""))
            (field("Description", html! { textarea name="description" rows="3" { (old.map_or("", |it| &it.description)) } }, ""))
            .row.spread {
                button.primary { @if old.is_some() { "Save" } @else { "Create" } }
                @if old.is_some() {
                    button.danger formaction={ (action) "/delete" } formnovalidate data-confirm="Delete this collection? Its items stay in the library." { "Delete" }
                }
            }
        }
    }
}
