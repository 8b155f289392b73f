//! The folders of the tenant that the pages act on.

use maud::{Markup, html};
use mediacell_proto::v1::{AddRootsRequest, ListRootsRequest, RemoveRootRequest, Root};

use super::{dialog_button, form, frame};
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
        @for (index, root) in all.iter().enumerate() {
            @let remove = address::with("/admin/roots/remove", [("path", &root.path)]);
            tr {
                td.mono { (root.path) }
                td { @if root.online { (badge(Tone::Success, "Online")) } @else { (badge(Tone::Warning, "Offline")) small.remark { (show::sentence(root.reason())) } } }
                td.number { (show::number(root.item_count)) }
                td { .actions.end { (dialog_button(&format!("remove-{index}"), "small danger", "Remove", "Remove this folder?", &form(visit, &remove, "Remove the folder", &removal(root)))) } }
            }
        }
    };
    let content = if all.is_empty() {
        empty("folder", "No folders yet", "Add one, and its files are scanned and watched.")
    } else {
        table(&["Folder", "State", "#Items", ""], &rows)
    };
    let add = dialog_button(
        "new",
        "primary",
        "Add a folder",
        "Add a folder",
        &form(visit, PATH, "Add and scan", &path),
    );
    Ok(frame(visit, "Folders", format!("Of the tenant {}", visit.context.tenant_name()), add, &content))
}

pub async fn add(visit: &Visit) -> Result<Reply> {
    visit.call(roots::add, visit.fields::<AddRootsRequest>()?).await?;
    Ok(Reply::done(PATH, "The folder is added, and is being scanned."))
}

pub async fn remove(visit: &Visit) -> Result<Reply> {
    let forget = visit.field("forget").is_some();
    visit.call(roots::remove, RemoveRootRequest { forget, ..visit.query()? }).await?;
    Ok(Reply::done(
        PATH,
        if forget { "The folder is removed, and its items are forgotten." } else { "The folder is removed." },
    ))
}

fn removal(root: &Root) -> Markup {
    html! {
        p.mono { (root.path) }
        p { "No file is touched. Its items become missing, and keep their tags and edits in case the files come back." }
        label.check {
            input type="checkbox" name="forget";
            span { "Forget its " (show::count(root.item_count, "item")) " instead, with all tags and edits. This cannot be undone." }
        }
    }
}
