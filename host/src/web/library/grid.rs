//! A grid over any number of items. Without script it has pages; `scripts/grid.js` makes it one long scroll.

use maud::{Markup, html};
use mediacell_proto::v1::Item;

use super::filter::Filter;
use super::selection;
use crate::api::routes::rpc;
use crate::error::Result;
use crate::service::operations::media;
use crate::web::parts::Pager;
use crate::web::{Reply, Visit, cards, show};

pub const PAGE: u32 = 120;
/// Browsers limit an element's height, so one scroll ends after this many pages, and a link leads on.
pub const PAGES_IN_A_SCROLL: u32 = 1000;

/// Serves one page's tiles as a fragment.
pub async fn tiles(visit: &Visit) -> Result<Reply> {
    let filter = Filter::of(visit)?;
    let pager = Pager::of(visit, PAGE)?;
    let found = media::tiles(visit.context(), filter.request(pager)).await?;
    Ok(Reply::fragment(tiles_of(visit, &filter, pager, &found.items)))
}

/// Renders the grid, or `nothing` if no item matches.
pub async fn render(visit: &Visit, filter: &Filter, nothing: Markup) -> Result<Markup> {
    let pager = Pager::of(visit, PAGE)?;
    let found = media::tiles(visit.context(), filter.request(pager)).await?;
    let left = found.total_count.saturating_sub(pager.offset.into());
    let span = u64::from(PAGE * PAGES_IN_A_SCROLL);
    let onward = (left > span)
        .then(|| visit.here_with("page", &(pager.offset / PAGE + PAGES_IN_A_SCROLL + 1).to_string()));
    Ok(html! {
        #scroller data-source=(filter.address("/library/tiles", &[])) data-block=(PAGE) data-first=(pager.offset) data-count=(left.min(span)) {
            ul.tiles aria-label="Items" { (tiles_of(visit, filter, pager, &found.items)) }
        }
        #grid-end.stack data-live {
            @if found.total_count == 0 { (nothing) } @else { p.muted { (show::count(found.total_count, "item")) } }
            .without-script { (pager.render(visit, found.total_count)) }
            @if pager.offset > 0 || onward.is_some() {
                nav.pager.needs-script aria-label="Pages" {
                    @if pager.offset > 0 { a.button href=(visit.here_with("page", "")) { "Back to the start" } }
                    @if let Some(address) = onward { a.button href=(address) { "Show more" } }
                }
            }
        }
        @if visit.may(&rpc::TagMedia) { (selection::bar(visit, filter).await?) }
    })
}

/// Returns the address of an item's page with its position in a view, so that the page can link to its neighbours.
pub fn page_in(filter: &Filter, item: &Item, index: u64) -> String {
    filter.address(&cards::page_of(item), &[("at", &index.to_string())])
}

fn tiles_of(visit: &Visit, filter: &Filter, pager: Pager, items: &[Item]) -> Markup {
    html! {
        @for (index, item) in (u64::from(pager.offset)..).zip(items) {
            li.tile id={ "at-" (index) } {
                (cards::link(item, &page_in(filter, item, index)))
                @if visit.may(&rpc::TagMedia) {
                    input type="checkbox" name="item" value=(item.id) form="selection" autocomplete="off" aria-label={ "Select " (cards::name(item)) };
                }
            }
        }
    }
}
