//! An item's metadata, each value with the plugin or user that set it.

use maud::{Markup, Render, html};
use mediacell_proto::v1::Item;
use serde_json::{Map, Value};

use super::{structure, units};
use crate::api::routes::rpc;
use crate::web::{Visit, address, cards, show};

pub fn render(visit: &Visit, item: &Item, extra: &Map<String, Value>) -> Markup {
    let found = |field: &str, text: &Option<String>| {
        let query = |text: &str| format!("{field}:\"{}\"", text.replace('"', " "));
        text.as_ref().map(|text| html! { a href=(address::with("/search", [("q", query(text))])) { (text) } })
    };
    let plain = |text: Option<String>| text.map(|text| text.render());
    let fields = [
        ("title", "Title", plain(item.title.clone())),
        (
            "artist",
            if ["audio", "image", "video"].contains(&&*item.category) { "Artist" } else { "Author" },
            found("artist", &item.artist),
        ),
        ("album", "Album", found("album", &item.album)),
        ("genre", "Genre", found("genre", &item.genre)),
        ("year", "Year", item.year.map(|year| html! { a href={ "/library?year=" (year) } { (year) } })),
        ("taken_at", "Taken", plain(item.taken_at.as_ref().map(|it| it.replace('T', " ")))),
        ("duration_secs", "Length", plain(item.duration_secs.map(show::duration))),
        ("width", "Width", plain(item.width.map(|it| format!("{it} px")))),
        ("height", "Height", plain(item.height.map(|it| format!("{it} px")))),
    ];
    let folder = item.path.rsplit_once('/').unwrap_or_default().0;
    let details = html! {
        @for (key, label, value) in fields {
            @if value.is_some() || is_edited(item, key) {
                (row(label, value.unwrap_or_else(emptied), origin(visit, item, key, label)))
            }
        }
        @for (key, value) in extra.iter().filter(|it| structure::is_short(it.1)).take(structure::MAX_ROWS) {
            (row(&units::label(key), structure::value(key, value, 0), source(item, &format!("extra.{key}"))))
        }
    };
    html! {
        @if !details.0.is_empty() { section.card.stack { h2 { "Details" } dl.sourced { (details) } } }
        section.card.stack {
            h2 { "File" }
            dl.sourced {
                (row("Name", &item.file_name, ""))
                (row("Folder", html! { a href=(address::with("/library", [("path", folder)])) { @for part in folder.split_inclusive('/') { (part) wbr; } } }, ""))
                (row("Type", html! { span title=(item.mime_type) { (item.media_type.to_uppercase()) } }, source(item, "media_type")))
                (row("Size", show::bytes(item.file_size), ""))
                (row("Modified", show::time(&item.modified_at), ""))
                (row("Added", show::time(&item.added_at), ""))
            }
        }
    }
}

pub fn description(visit: &Visit, item: &Item) -> Markup {
    html! {
        @if item.description.is_some() || is_edited(item, "description") {
            section.card.stack {
                .row.spread { h2 { "Description" } div { (origin(visit, item, "description", "Description")) } }
                p.prose { (item.description.as_ref().map_or_else(emptied, Render::render)) }
            }
        }
    }
}

/// Renders the name of the plugin that set a value, or "edited" if a user did.
pub fn source(item: &Item, key: &str) -> Markup {
    html! {
        @match item.sources.get(key).map(String::as_str) {
            Some("user") => small.source.edited { "edited" },
            Some(plugin) => small.source { span.unseen { "from " } (plugin) },
            None => {},
        }
    }
}

fn row(label: &str, value: impl Render, origin: impl Render) -> Markup {
    html! { div { dt { (label) } dd { div { (value) } div { (origin) } } } }
}

fn is_edited(item: &Item, key: &str) -> bool {
    item.sources.get(key).is_some_and(|source| source == "user")
}

fn emptied() -> Markup {
    html! { span.muted { "empty" } }
}

/// Renders a field's source, and a button that undoes its edit.
fn origin(visit: &Visit, item: &Item, key: &str, label: &str) -> Markup {
    html! {
        (source(item, key))
        @if is_edited(item, key) && visit.may(&rpc::UpdateMedia) {
            form.inline.undo method="post" action={ (cards::page_of(item)) "/reset" } data-async {
                (visit.csrf_field())
                button.link name="field" value=(key) aria-label={ "Undo the edit of " (label) } { "undo" }
            }
        }
    }
}
