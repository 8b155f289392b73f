//! An item's tags and collections.

use maud::{Markup, html};
use mediacell_proto::v1::{CollectionItemsRequest, GetMediaRequest, Item, TagMediaRequest};

use crate::api::routes::rpc;
use crate::error::Result;
use crate::service::operations::{collections, edits, media};
use crate::web::icons::icon;
use crate::web::{self, Reply, Visit, cards, tags};

/// A tag or a collection.
struct Label {
    name: String,
    address: String,
    /// The value that the label's form posts as `remove`.
    key: String,
    source: Option<String>,
}

pub async fn render(visit: &Visit, item: &Item) -> Result<Markup> {
    let tags = item.tags.iter().map(|tag| Label {
        name: tag.clone(),
        address: tags::page_of(tag),
        key: tag.clone(),
        source: item.sources.get(&format!("tags.{tag}")).map(|source| format!("From {source}")),
    });
    let collections = visit.call(collections::of_item, GetMediaRequest { id: item.id.clone() }).await?;
    let collections = collections.into_iter().map(|it| Label {
        address: web::collections::page_of(&it),
        name: it.name,
        key: it.id,
        source: None,
    });
    Ok(html! {
        @if visit.may(&rpc::TagMedia) || tags.len() + collections.len() > 0 {
            section.card.stack {
                (group(visit, item, "Tags", tags.collect(), "Add a tag", None))
                (group(visit, item, "Collections", collections.collect(), "Add to a collection", Some("collection-names")))
                @if visit.may(&rpc::AddToCollection) { (web::collections::names(visit).await?) }
            }
        }
    })
}

pub async fn change_tags(visit: &Visit) -> Result<Reply> {
    let id = visit.parameter("id");
    let item = match visit.field("remove") {
        Some(tag) => {
            visit.call(edits::untag, TagMediaRequest { id, tags: vec![tag], revision: None }).await?
        }
        None => {
            visit
                .call(
                    edits::tag,
                    TagMediaRequest {
                        id,
                        tags: vec![visit.field("add").unwrap_or_default()],
                        revision: None,
                    },
                )
                .await?
        }
    };
    Ok(Reply::redirect(visit.back(&cards::page_of(&item))))
}

pub async fn change_collections(visit: &Visit) -> Result<Reply> {
    let item = visit.call(media::get, GetMediaRequest { id: visit.parameter("id") }).await?;
    let item_ids = vec![item.id.clone()];
    let name = visit.field("add").unwrap_or_default();
    match visit.field("remove") {
        Some(id) => visit.call(collections::remove, CollectionItemsRequest { id, item_ids }).await?,
        None => visit.context.run(|context| web::collections::add(context, name, item_ids)).await?,
    };
    Ok(Reply::redirect(visit.back(&cards::page_of(&item))))
}

fn group(
    visit: &Visit,
    item: &Item,
    title: &str,
    labels: Vec<Label>,
    prompt: &str,
    suggestions: Option<&str>,
) -> Markup {
    let name = title.to_lowercase();
    let may_edit = visit.may(&rpc::TagMedia);
    let action = format!("{}/{name}", cards::page_of(item));
    html! {
        @if may_edit || !labels.is_empty() {
            .labels id=(name) {
                h2 { (title) }
                form.chips method="post" action=(action) data-async {
                    (visit.csrf_field())
                    @for Label { name, address, key, source } in labels {
                        span.chip title=[source] {
                            a href=(address) { (name) }
                            @if may_edit { button.link name="remove" value=(key) aria-label={ "Remove " (name) } { (icon("close")) } }
                        }
                    }
                }
                @if may_edit {
                    form.query method="post" action=(action) data-async {
                        (visit.csrf_field())
                        input id={ "add-" (name) } name="add" list=[suggestions] placeholder=(prompt) aria-label=(prompt) required autocomplete="off";
                        button.icon-only aria-label="Add" { (icon("plus")) }
                    }
                }
            }
        }
    }
}
