//! The library: its statistics, its filters and the grid.

pub mod activity;
pub mod filter;
pub mod grid;
pub mod selection;

use maud::{Markup, html};
use mediacell_proto::v1::{GetStatsRequest, Stats};
use mediacell_ui::Target;

use self::filter::Filter;
use super::icons::icon;
use super::parts::{empty, heading};
use super::{Reply, Visit, plugin_page, show};
use crate::api::routes::rpc;
use crate::error::Result;
use crate::service::operations::media;

pub async fn home(_: &Visit) -> Result<Reply> {
    Ok(Reply::redirect("/library"))
}

/// Renders the library. When the library changes, the script fetches this page again and swaps the parts that have
/// `data-live`.
pub async fn page(visit: &Visit) -> Result<Reply> {
    // The revision is read first, so that the next poll notices a change made during rendering.
    let activity = activity::render(visit).await?;
    let filter = Filter::of(visit)?;
    let stats = visit.call(media::stats, GetStatsRequest {}).await?;
    let nothing = if stats.item_count == 0 {
        first_steps(visit)
    } else {
        empty("filter", "No item matches", html! { a.button href="/library" { "Show everything" } })
    };
    let actions = html! {
        @if visit.may(&rpc::UploadMedia) {
            (visit.button("/library/scan", "", html! { (icon("refresh")) "Scan" }))
            a.button.primary href="/upload" { (icon("upload")) "Upload" }
        }
    };
    let body = html! {
        (heading("Library", "", actions))
        (activity)
        (plugin_page::widgets(visit, Target::LibraryHeader).await)
        dl #figures.figures data-live hidden[stats.item_count == 0] { (stats_list(&stats)) }
        (plugin_page::widgets(visit, Target::LibrarySidebar).await)
        #filters.filters data-live hidden[stats.item_count == 0] { (filter.categories(visit, &stats)) (filter.form(visit, Some(&stats))) }
        (grid::render(visit, &filter, nothing).await?)
    };
    Ok(Reply::page("Library", body))
}

fn stats_list(stats: &Stats) -> Markup {
    let missing = stats.by_status.get("missing").copied().unwrap_or(0);
    let linked = |count, address: &str, class: &str| html! { a class=(class) href=(address) { (show::number(count)) } };
    html! {
        div { dt { "Items" } dd { (show::number(stats.item_count)) } }
        div { dt { "Size" } dd { (show::bytes(stats.total_bytes)) } }
        @if stats.total_duration_secs >= 1.0 { div { dt { "Playing time" } dd { (show::duration(stats.total_duration_secs)) } } }
        div { dt { "Collections" } dd { (linked(stats.collection_count, "/collections", "")) } }
        div { dt { "Tags" } dd { (linked(stats.tag_count, "/tags", "")) } }
        @if stats.items_with_problems > 0 {
            div { dt { "With problems" } dd { (linked(stats.items_with_problems, "/library?status=problems", "warning")) } }
        }
        @if missing > 0 { div { dt { "Missing" } dd { (linked(missing, "/library?status=missing", "warning")) } } }
    }
}

fn first_steps(visit: &Visit) -> Markup {
    let advice = html! {
        @if visit.may(&rpc::AddRoots) {
            p { a href="/admin/roots" { "Add a folder" } " of the server, or " a href="/upload" { "upload files" } " into one that you have added." }
        } @else if visit.may(&rpc::UploadMedia) {
            p { a href="/upload" { "Upload files" } ", or ask an admin to add a folder." }
        }
        p { "Files appear here as they are found." }
    };
    empty("image", "The library is empty", advice)
}
