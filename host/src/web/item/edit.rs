//! Editing an item's details. Only what was changed becomes an edit, so the rest still follows the file.

use maud::{Markup, html};
use mediacell_proto::v1::{DeleteMediaRequest, Item, UpdateMediaRequest};

use crate::error::{Error, Result};
use crate::service::operations::edits;
use crate::web::parts::field;
use crate::web::{Reply, Visit, cards};

/// Renders the edit form. Each field also posts its old value, as `was_NAME`.
pub fn form(visit: &Visit, item: &Item) -> Markup {
    let was = |name: &str, value: &str| html! { input type="hidden" name={ "was_" (name) } value=(value); };
    let line = |name: &str, label, value: &str, example: Option<&str>| {
        // A browser drops an input's line breaks, which would then count as a change.
        let value = &value.replace(['\r', '\n'], " ");
        field(
            label,
            html! { input name=(name) value=(value) placeholder=[example] autofocus[name == "title"]; (was(name, value)) },
            "",
        )
    };
    let base = cards::page_of(item);
    let year = item.year.map(|year| year.to_string()).unwrap_or_default();
    html! {
        form.stack method="post" action={ (base) "/edit" } data-async {
            (visit.csrf_field())
            (line("title", "Title", item.title(), None))
            .fields {
                (line("artist", "Artist or author", item.artist(), None))
                (line("album", "Album", item.album(), None))
                (line("genre", "Genre", item.genre(), None))
                (line("year", "Year", &year, None))
            }
            (line("taken_at", "Taken", item.taken_at(), Some("2024-05-17T18:30:00")))
            (field(
                "Description",
                html! { textarea name="description" rows="3" { (item.description()) } (was("description", item.description())) },
                "Edits are kept in the library. The file is not changed.",
            ))
            .row.spread {
                button.primary { "Save" }
                button.danger formaction={ (base) "/forget" } data-confirm="Forget this item, with its tags and edits? The file stays, and a later scan adds it anew." { "Forget the item" }
            }
        }
    }
}

pub async fn save(visit: &Visit) -> Result<Reply> {
    let mut clear = Vec::new();
    let mut changed = |name: &str| {
        let read = |name: &str| visit.field(name).map(|text| text.replace("\r\n", "\n").trim().to_owned());
        let text = read(name).filter(|text| Some(text) != read(&format!("was_{name}")).as_ref())?;
        if text.is_empty() {
            clear.push(name.to_owned());
        }
        Some(text).filter(|text| !text.is_empty())
    };
    let [title, artist, album, genre, description, taken_at, year] =
        ["title", "artist", "album", "genre", "description", "taken_at", "year"].map(&mut changed);
    let year = year
        .map(|text| text.parse())
        .transpose()
        .map_err(|_| Error::invalid("year: it is not a whole number"))?;
    let id = visit.parameter("id");
    let request = UpdateMediaRequest {
        id,
        title,
        artist,
        album,
        genre,
        year,
        description,
        taken_at,
        clear,
        ..Default::default()
    };
    let item = visit.call(edits::update, request).await?;
    Ok(Reply::done(visit.back(&cards::page_of(&item)), "Saved."))
}

pub async fn reset(visit: &Visit) -> Result<Reply> {
    let request = UpdateMediaRequest {
        id: visit.parameter("id"),
        reset: visit.field("field").into_iter().collect(),
        ..Default::default()
    };
    let item = visit.call(edits::update, request).await?;
    Ok(Reply::done(visit.back(&cards::page_of(&item)), "The edit is undone."))
}

pub async fn forget(visit: &Visit) -> Result<Reply> {
    visit.call(edits::delete, DeleteMediaRequest { id: visit.parameter("id"), revision: None }).await?;
    Ok(Reply::done("/library", "The item is forgotten. Its file is untouched."))
}
