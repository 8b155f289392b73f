//! Tagging and collecting many items at once.

use maud::{Markup, html};
use mediacell_proto::v1::{CollectionItemsRequest, GetMediaRequest, TagMediaRequest};
use serde::Deserialize;

use super::filter::Filter;
use crate::error::{Error, Result};
use crate::service::operations::{collections, edits, media};
use crate::web::icons::icon;
use crate::web::{self, Reply, Visit, show};

const MAX_ITEMS: usize = 1000;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Action {
    Tag,
    Collect,
    Remove,
}

#[derive(Deserialize)]
struct Fields {
    action: Action,
    #[serde(default)]
    item: Vec<String>,
    /// The name of the tag or the collection.
    #[serde(default)]
    name: String,
    /// The collection that is shown.
    #[serde(default)]
    shown: String,
}

/// Renders the bar of actions, which appears once a tile is ticked.
pub async fn bar(visit: &Visit, filter: &Filter) -> Result<Markup> {
    Ok(html! {
        form #selection method="post" action="/library/selection" data-async aria-label="The selected items" {
            (visit.csrf_field())
            input type="hidden" name="shown" value=(filter.collection);
            output { "Selected" }
            input name="name" list="collection-names" placeholder="Collection or tag" aria-label="Name of a collection or tag" required autocomplete="off";
            (web::collections::names(visit).await?)
            button.primary name="action" value="collect" { (icon("folder")) "Collect" }
            button name="action" value="tag" { (icon("tag")) "Tag" }
            @if !filter.collection.is_empty() { button.danger name="action" value="remove" formnovalidate { "Take out" } }
            button.quiet.icon-only type="reset" aria-label="Clear the selection" { (icon("close")) }
        }
    })
}

pub async fn apply(visit: &Visit) -> Result<Reply> {
    let Fields { action, item: item_ids, name, shown } = visit.fields()?;
    if !(1..=MAX_ITEMS).contains(&item_ids.len()) {
        return Err(Error::invalid(format!("select 1 to {MAX_ITEMS} items")));
    }
    let items = show::count(item_ids.len() as u64, "item");
    let message = visit.context.run(move |context| {
        // All items are looked up first, so that a deleted one does not leave the work half done.
        for id in &item_ids {
            media::get(context, GetMediaRequest { id: id.clone() })?;
        }
        Ok(match action {
            Action::Tag => {
                for id in item_ids {
                    edits::tag(context, TagMediaRequest { id, tags: vec![name.clone()], revision: None })?;
                }
                format!("Tagged {items} with {name}.")
            }
            Action::Collect => {
                format!("Added {items} to {}.", web::collections::add(context, name, item_ids)?.name)
            }
            Action::Remove => {
                format!(
                    "Took {items} out of {}.",
                    collections::remove(context, CollectionItemsRequest { id: shown, item_ids })?.name
                )
            }
        })
    });
    Ok(Reply::done(visit.back("/library"), message.await?))
}
