//! Items as tiles in a grid.

use maud::{Markup, html};
use mediacell_proto::v1::Item;
use mediacell_store::library::Status;

use super::icons::icon;
use super::parts::{Tone, badge};
use super::{address, show};
use crate::api::REST_PREFIX;

/// Renders an item as an entry of a `ul.tiles`.
pub fn tile(item: &Item) -> Markup {
    html! { li.tile { (link(item, &page_of(item))) } }
}

/// Renders a tile's content as a link to `address`.
pub fn link(item: &Item, address: &str) -> Markup {
    html! { a href=(address) title=(item.file_name) { (picture(item)) strong { (name(item)) } small { (summary(item)) } } }
}

/// Renders the thumbnail, or else the category's icon.
pub fn picture(item: &Item) -> Markup {
    html! {
        span.picture data-category=(item.category) {
            @if item.has_thumbnail {
                img src=(file_of(item, "thumbnail")) alt="" loading="lazy" decoding="async";
            } @else {
                (icon(&item.category))
                b { (extension(item)) }
            }
            @if let Some(seconds) = item.duration_secs { span.length { (show::duration(seconds)) } }
            (problem_badge(item))
        }
    }
}

/// Renders a badge if the item is missing, is unreadable or has a problem.
pub fn problem_badge(item: &Item) -> Markup {
    match item.status.parse() {
        Ok(Status::Missing) => badge(Tone::Warning, "Missing"),
        Ok(Status::Failed) => badge(Tone::Danger, "Unreadable"),
        _ if !item.problems.is_empty() => badge(Tone::Warning, "Problem"),
        _ => html! {},
    }
}

pub fn name(item: &Item) -> &str {
    item.title.as_deref().filter(|title| !title.trim().is_empty()).unwrap_or(&item.file_name)
}

/// Returns a line like `Nina Simone · 1965 · 4.20 MB`.
pub fn summary(item: &Item) -> String {
    let facts =
        [item.artist.clone(), item.year.map(|year| year.to_string()), Some(show::bytes(item.file_size))];
    facts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
}

pub fn page_of(item: &Item) -> String {
    format!("/media/{}", address::segment(&item.id))
}

/// Returns the API's address of an item's `thumbnail` or `content`, as `what` says.
pub fn file_of(item: &Item, what: &str) -> String {
    format!("{REST_PREFIX}{}/{what}", page_of(item))
}

fn extension(item: &Item) -> &str {
    let extension = item.file_name.rsplit_once('.').map(|(_, extension)| extension);
    extension.filter(|it| (1..=8).contains(&it.len())).unwrap_or(&item.media_type)
}
