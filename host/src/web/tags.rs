//! The tags in use.

use maud::html;

use super::parts::{Pager, empty, heading};
use super::{Reply, Visit, address, show};
use crate::error::Result;
use crate::service::operations::media;

const PAGE: u32 = 500;

pub async fn page(visit: &Visit) -> Result<Reply> {
    let pager = Pager::of(visit, PAGE)?;
    let found = visit.call(media::tags, pager.request()).await?;
    let body = html! {
        (heading("Tags", "", ""))
        @if found.total_count == 0 {
            (empty("tag", "No tags yet", "Tags come from files, from plugins, and from editors, on an item's page."))
        }
        .chips {
            @for tag in &found.items {
                a.chip href=(page_of(&tag.name)) { span { (tag.name) } small { (show::number(tag.item_count)) } }
            }
        }
        (pager.render(visit, found.total_count))
    };
    Ok(Reply::page("Tags", body))
}

/// Returns the address of the library filtered by this tag.
pub fn page_of(tag: &str) -> String {
    address::with("/library", [("tag", tag)])
}
