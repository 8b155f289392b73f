//! The library.

use maud::html;
use mediacell_proto::v1::ListMediaRequest;

use super::parts::{Pager, heading};
use super::{Reply, Visit, cards, show};
use crate::error::Result;
use crate::service::operations::media;

pub async fn home(_: &Visit) -> Result<Reply> {
    Ok(Reply::redirect("/library"))
}

pub async fn page(visit: &Visit) -> Result<Reply> {
    let pager = Pager::of(visit, 120)?;
    let request = ListMediaRequest { limit: Some(pager.limit), offset: pager.offset, ..Default::default() };
    let found = media::list(visit.context(), request).await?;
    let body = html! {
        (heading("Library", show::count(found.total_count, "item"), ""))
        (cards::grid(&found.items))
        (pager.render(visit, found.total_count))
    };
    Ok(Reply::page("Library", body))
}
