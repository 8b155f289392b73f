//! The page from which `scripts/upload.js` sends files to the API.

use maud::html;
use mediacell_proto::v1::ListRootsRequest;

use super::icons::icon;
use super::parts::{Tone, empty, field, heading, notice};
use super::{Reply, Visit};
use crate::api::REST_PREFIX;
use crate::error::Result;
use crate::service::operations::roots;

pub async fn page(visit: &Visit) -> Result<Reply> {
    let roots = visit.call(roots::list, ListRootsRequest {}).await?.items;
    let body = html! {
        (heading("Upload", "Nothing is overwritten: a name that is taken gets a number.", ""))
        @if roots.is_empty() {
            (empty("folder", "There is no folder to upload to", "An admin must first add one to the library."))
        } @else {
            noscript { (notice(Tone::Warning, "Uploading needs JavaScript.")) }
            form #upload.stack.narrow.needs-script action={ (REST_PREFIX) "/media" } {
                .fields {
                    (field("Library folder", html! { select name="root" { @for root in &roots { option value=(root.path) { (root.path) } } } }, ""))
                    (field("Subfolder", html! { input name="folder" value="uploads"; }, ""))
                }
                label.drop.empty {
                    (icon("upload"))
                    strong { "Drop files here, or choose them" }
                    input.unseen type="file" multiple;
                }
                ul.uploads aria-live="polite" {}
            }
        }
    };
    Ok(Reply::page("Upload", body))
}
