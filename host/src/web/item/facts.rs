//! An item's values, each with who gave it.

use maud::{Markup, Render, html};
use mediacell_proto::json;
use mediacell_proto::v1::Item;

use super::structure;
use crate::tenant::Role;
use crate::web::{Visit, address, cards, show};

pub fn render(visit: &Visit, item: &Item) -> Markup {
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
        (
            "description",
            "Description",
            item.description.as_ref().map(|it| show::count(it.chars().count() as u64, "character").render()),
        ),
    ];
    let (extra, folder) = (json::unpack(&item.extra), item.path.rsplit_once('/').unwrap_or_default().0);
    let details = html! {
        @for (key, label, value) in fields {
            @let is_edited = item.sources.get(key).is_some_and(|source| source == "user");
            @if value.is_some() || is_edited {
                (row(label, value.unwrap_or_else(|| html! { span.muted { "empty" } }), html! {
                    (source(item, key))
                    @if is_edited && visit.may(Role::Editor) { (undo(visit, item, key, label)) }
                }))
            }
        }
        @for (key, value) in extra.iter().filter(|it| structure::is_short(it.1)) {
            (row(&show::label(key), structure::value(value, 0), source(item, &format!("extra.{key}"))))
        }
    };
    html! {
        @if !details.0.is_empty() { section.card.stack { h2 { "Details" } dl.sourced { (details) } } }
        section.card.stack {
            h2 { "File" }
            dl.sourced {
                (row("Name", &item.file_name, ""))
                (row("Folder", html! { a href=(address::with("/library", [("path", folder)])) { (folder) } }, ""))
                (row("Type", html! { (item.media_type.to_uppercase()) " " span.muted { (item.mime_type) } }, source(item, "media_type")))
                (row("Size", show::bytes(item.file_size), ""))
                (row("Modified", show::time(&item.modified_at), ""))
                (row("Added", show::time(&item.added_at), ""))
            }
        }
    }
}

/// The plugin that gave a value, or that a user did.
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

fn undo(visit: &Visit, item: &Item, key: &str, label: &str) -> Markup {
    html! {
        form.inline method="post" action={ (cards::page_of(item)) "/reset" } data-async {
            (visit.csrf_field())
            button.link name="field" value=(key) aria-label={ "Undo the edit of " (label) } { "undo" }
        }
    }
}
