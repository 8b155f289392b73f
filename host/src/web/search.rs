//! Search, with the query's words marked in each hit.

use maud::{Markup, html};
use mediacell_proto::v1::{GetStatsRequest, Item};
use mediacell_store::search::{Query, highlight};
use mediacell_ui::Target;

use super::icons::icon;
use super::library::filter::Filter;
use super::library::grid;
use super::parts::{Pager, empty, heading};
use super::{Reply, Visit, address, cards, plugin_page, show};
use crate::error::{Error, Result};
use crate::service::operations::media;

pub const PAGE: u32 = 30;
const EXAMPLES: [(&str, &str); 6] = [
    ("blue hour", "Both words, anywhere: names, folders, metadata and text"),
    ("\"blue hour\"", "These words in this order"),
    ("harb*", "Words that start like this"),
    ("artist:simone", "In one field: title, artist, album, genre, name, folder or text"),
    ("tag:holiday type:jpeg", "By tag, type, category or status"),
    ("year:1990..1999", "From these years"),
];

pub async fn page(visit: &Visit) -> Result<Reply> {
    let filter = Filter::of(visit)?;
    let is_blank = filter.q.trim().is_empty();
    let body = html! {
        (heading("Search", "", ""))
        (plugin_page::widgets(visit, Target::SearchFilters).await)
        form.query.narrow action="/search" role="search" {
            .finder { (icon("search")) input type="search" name="q" value=(filter.q) aria-label="Words to find" autofocus[is_blank]; }
            button.primary { "Search" }
        }
        @if is_blank { (help()) } @else { (results(visit, &filter).await?) }
    };
    Ok(Reply::page(if is_blank { "Search" } else { &filter.q }, body))
}

async fn results(visit: &Visit, filter: &Filter) -> Result<Markup> {
    let pager = Pager::of(visit, PAGE)?;
    let query = Query::parse(&filter.q).map_err(Error::invalid)?;
    let found = media::tiles(visit.context(), filter.request(pager)).await?;
    let hits: Vec<_> = found.items.iter().map(|item| (hit(item, &query), item)).collect();
    let stats = visit.call(media::stats, GetStatsRequest {}).await?;
    Ok(html! {
        .filters { (filter.categories(visit, &stats)) (filter.form(visit, Some(&stats))) }
        @if found.total_count == 0 {
            (empty("search", "Nothing found", "Try fewer or shorter words, or drop a filter."))
            (help())
        } @else {
            p.muted role="status" { (show::count(found.total_count, "result")) }
            ol.hits.narrow {
                @for (index, (hit, item)) in (u64::from(pager.offset)..).zip(&hits) {
                    li id={ "at-" (index) } { a href=(grid::page_in(filter, item, index)) { (hit) } }
                }
            }
            (pager.render(visit, found.total_count))
        }
    })
}

fn hit(item: &Item, query: &Query) -> Markup {
    let marked = |text: &str| html! { @for (piece, is_hit) in highlight(text, query) { @if is_hit { mark { (piece) } } @else { (piece) } } };
    html! {
        (cards::picture(item))
        div {
            strong { (marked(cards::name(item))) }
            small { (marked(&cards::summary(item))) " · " (marked(&item.path)) }
            @if let Some(snippet) = &item.snippet { p { (marked(snippet)) } }
        }
    }
}

fn help() -> Markup {
    html! {
        section.card.stack.narrow {
            h2 { "How to search" }
            dl.facts {
                @for (example, meaning) in EXAMPLES {
                    dt { a href=(address::with("/search", [("q", example)])) { code { (example) } } }
                    dd { (meaning) }
                }
            }
        }
    }
}
