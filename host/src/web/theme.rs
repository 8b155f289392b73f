//! The look that a user has chosen, and a plugin's theme as a stylesheet.

mod filter;

use axum::http::header;
use maud::{Markup, html};
use mediacell_proto::v1::{GetThemeRequest, Theme};
use serde::Deserialize;

use super::{Reply, Visit, address};
use crate::error::Result;
use crate::service::operations::looks::{self, Look};
use crate::service::operations::themes;
use crate::text::printable;

const COLOURS: [&str; 10] = [
    "background",
    "surface",
    "text",
    "muted",
    "border",
    "accent",
    "on_accent",
    "success",
    "warning",
    "danger",
];

#[derive(Default, Deserialize)]
#[serde(default)]
struct Query {
    id: String,
}

/// Renders the chosen look for the document's head. `?plain` leaves it out, as the way back from a theme that hides the
/// page.
pub async fn head(visit: &Visit) -> Markup {
    if visit.query_text() == "plain" {
        return html! {};
    }
    let markup = visit.context.run(|context| {
        let scheme = |name| html! { meta name="color-scheme" content=(name); };
        Ok(match looks::get(context)? {
            Look::System => html! {},
            Look::Light => scheme("light"),
            Look::Dark => scheme("dark"),
            Look::Theme(id) => html! {
                @if let Some(edition) = looks::edition(context, &id)? {
                    link rel="stylesheet" href=(address::with("/theme.css", [("id", id), ("edition", format!("{edition:x}"))]));
                }
            },
        })
    });
    markup.await.unwrap_or_default()
}

/// Serves a theme's CSS. A theme that fails gives an empty stylesheet, which leaves the default look. Browsers cache
/// that briefly too, or a hung theme would stall each page.
pub async fn stylesheet(visit: &Visit) -> Result<Reply> {
    let Query { id } = visit.query()?;
    let (css, kept) = match themes::get(visit.context(), GetThemeRequest { id }).await {
        Ok(theme) => (visit.context.run(move |_| Ok(css_of(&theme))).await?, "private, max-age=3600"),
        Err(error) => {
            tracing::info!(tenant = %visit.context.tenant_name(), "cannot load a theme: {}", printable(&error.message));
            (String::new(), "private, max-age=30")
        }
    };
    Ok(Reply::raw(([(header::CONTENT_TYPE, "text/css; charset=utf-8"), (header::CACHE_CONTROL, kept)], css)))
}

fn css_of(theme: &Theme) -> String {
    let colours = COLOURS.iter().filter_map(|&name| {
        Some(filter::sanitize(&format!("--{}:{};", name.replace('_', "-"), theme.colors.get(name)?)))
    });
    let scheme = if theme.dark { "dark" } else { "light" };
    format!(
        ":root{{color-scheme:{scheme};{}}}\n{}",
        colours.collect::<String>(),
        filter::sanitize(&theme.css)
    )
}
