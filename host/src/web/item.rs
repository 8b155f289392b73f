//! The page of one item: its preview, its metadata, and links to its neighbours.

pub mod edit;
mod facts;
pub mod labels;
mod preview;
mod structure;
mod units;

use maud::{Markup, html};
use mediacell_proto::v1::{GetMediaRequest, Item};
use mediacell_ui::Target;
use serde::Deserialize;

use super::icons::icon;
use super::library::filter::Filter;
use super::library::grid;
use super::parts::{Pager, Tone, dialog, heading, notice};
use super::{Reply, Visit, cards, plugin_page, search, show};
use crate::api::routes::rpc;
use crate::error::Result;
use crate::service::operations::media;

/// The item's index in the view that the rest of the query describes.
#[derive(Deserialize)]
struct Position {
    at: Option<u32>,
}

pub async fn page(visit: &Visit) -> Result<Reply> {
    let request = GetMediaRequest { id: visit.parameter("id") };
    let item = visit.call(media::get, request.clone()).await?;
    let text = visit.call(media::text, request).await?;
    let subtitle = [&item.artist, &item.album].into_iter().flatten().cloned().collect::<Vec<_>>().join(" · ");
    let extra = structure::extra_of(&item)?;
    let sections = html! { (facts::description(visit, &item)) (structure::sections(&item, &extra)) };
    let actions = html! {
        @if item.status != "missing" {
            a.button href=(cards::file_of(&item, "content")) download { (icon("download")) "Download" }
        }
        @if visit.may(&rpc::UpdateMedia) { button popovertarget="edit" { (icon("edit")) "Edit" } }
    };
    let body = html! {
        (neighbour_links(visit, &item).await?)
        (heading(cards::name(&item), subtitle, actions))
        @if visit.may(&rpc::UpdateMedia) { (dialog("edit", "Edit the details", edit::form(visit, &item))) }
        (problems(&item))
        .item {
            .stack { (preview::render(&item, text.as_deref(), &sections)) }
            .stack {
                (plugin_page::widgets(visit, Target::DetailPanel).await)
                (labels::render(visit, &item).await?)
                (facts::render(visit, &item, &extra))
            }
        }
    };
    Ok(Reply::page(cards::name(&item), body))
}

async fn neighbour_links(visit: &Visit, item: &Item) -> Result<Markup> {
    let filter = Filter::of(visit)?;
    let Position { at } = visit.query()?;
    let Some(at) = at else {
        return Ok(
            html! { nav.steps aria-label="Neighbours" { a.button.quiet href="/library" { (icon("left")) "Library" } } },
        );
    };
    let offset = at.saturating_sub(1);
    // The view may be gone while the item remains, as when a collection is deleted.
    let near =
        media::tiles(visit.context(), filter.request(Pager { limit: 3, offset })).await.unwrap_or_default();
    let others = || (u64::from(offset)..).zip(&near.items).filter(|(_, other)| other.id != item.id);
    let neighbours = [
        ("prev", "left", "Previous", others().find(|it| it.0 < at.into())),
        ("next", "right", "Next", others().find(|it| it.0 >= at.into())),
    ];
    let page = if filter.q.is_empty() {
        at / (grid::PAGE * grid::PAGES_IN_A_SCROLL) * grid::PAGES_IN_A_SCROLL
    } else {
        at / search::PAGE
    };
    let page = if page == 0 { String::new() } else { (page + 1).to_string() };
    Ok(html! {
        nav.steps aria-label="Neighbours" {
            a.button.quiet rel="up" href={ (filter.view(&[("page", &page)])) "#at-" (at) } { (icon("left")) "Back" }
            span.muted { @if near.total_count > at.into() { (show::number(u64::from(at) + 1)) " of " (show::number(near.total_count)) } }
            @for (relation, symbol, label, neighbour) in neighbours {
                @if let Some((index, other)) = neighbour {
                    a.button.icon-only rel=(relation) href=(grid::page_in(&filter, other, index)) aria-label=(label) title=(label) { (icon(symbol)) }
                } @else {
                    button.icon-only disabled aria-label=(label) { (icon(symbol)) }
                }
            }
        }
    })
}

fn problems(item: &Item) -> Markup {
    let tone = if item.status.parse() == Ok(mediacell_store::library::Status::Failed) {
        Tone::Danger
    } else {
        Tone::Warning
    };
    html! {
        @if item.status == "missing" {
            (notice(Tone::Warning, "The file is missing. Its tags and edits are kept, and go with it if it turns up in any of the library's folders."))
        }
        @for problem in &item.problems {
            (notice(tone, html! { strong { (problem.plugin) ", " (problem.kind.replace('_', " ")) ": " } (problem.message) }))
        }
    }
}
