//! The audit log's page.

use maud::html;

use super::frame;
use crate::error::Result;
use crate::json;
use crate::service::operations::maintenance;
use crate::web::parts::{Pager, empty, table};
use crate::web::{Reply, Visit, show};

pub async fn page(visit: &Visit) -> Result<Reply> {
    let pager = Pager::of(visit, 100)?;
    let found = visit.call(maintenance::audit, pager.request()).await?;
    let rows = html! {
        @for entry in &found.items {
            tr {
                td { (show::time(&entry.time)) } td { (entry.actor) } td { (entry.tenant) } td { (entry.action) }
                td.mono { (json::text_of(entry.detail.as_ref()).map_err(|error| error.of("the audit log"))?) }
            }
        }
    };
    let content = html! {
        @if found.total_count == 0 {
            (empty("list", "Nothing yet", "Sign-ins and changes to users, tokens, plugins and folders are listed here."))
        } @else {
            (table(&["Time", "Who", "Tenant", "Action", "Detail"], &rows))
        }
        (pager.render(visit, found.total_count))
    };
    Ok(frame(visit, "Audit log", "", "", &content))
}
