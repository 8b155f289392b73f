//! The folders of the tenant that the pages act on.

use maud::html;
use mediacell_proto::v1::{AddRootsRequest, ListRootsRequest, RemoveRootRequest};

use super::{form, frame, opener};
use crate::error::Result;
use crate::service::operations::roots;
use crate::web::parts::{Tone, badge, empty, field, table};
use crate::web::{Reply, Visit, address, show};

const PATH: &str = "/admin/roots";

pub async fn page(visit: &Visit) -> Result<Reply> {
    let all = visit.call(roots::list, ListRootsRequest {}).await?.items;
    let path =
        field("Folder", html! { input.mono name="paths" required; }, "An absolute path on the server.");
    let rows = html! {
        @for root in &all {
            @let remove = address::with("/admin/roots/remove", [("path", &root.path)]);
            tr {
                td.mono { (root.path) }
                td { @if root.online { (badge(Tone::Success, "Online")) } @else { (badge(Tone::Warning, "Offline")) small.remark { (show::sentence(root.reason())) } } }
                td.number { (show::number(root.item_count)) }
                td.number { (visit.asking(&remove, "small danger", "Remove", "Remove this folder? Its items become missing, and keep their tags. No file is touched.")) }
            }
        }
    };
    let content = if all.is_empty() {
        empty("folder", "No folders yet", "Add one, and its files are scanned and watched.")
    } else {
        table(&["Folder", "State", "#Items", ""], &rows)
    };
    let add =
        opener("new", "primary", "Add a folder", "Add a folder", &form(visit, PATH, "Add and scan", &path));
    Ok(frame(visit, "Folders", format!("Of the tenant {}", visit.context.tenant_name()), add, &content))
}

pub async fn add(visit: &Visit) -> Result<Reply> {
    visit.call(roots::add, visit.fields::<AddRootsRequest>()?).await?;
    Ok(Reply::done(PATH, "The folder is added, and is being scanned."))
}

pub async fn remove(visit: &Visit) -> Result<Reply> {
    visit.call(roots::remove, RemoveRootRequest { forget: false, ..visit.query()? }).await?;
    Ok(Reply::done(PATH, "The folder is removed."))
}
