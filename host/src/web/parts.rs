//! Small pieces that many pages share. `styles/controls.css` and `styles/parts.css` have the plain classes.

use maud::{Markup, Render, html};
use serde::Deserialize;

use super::icons::icon;
use super::{Visit, show};
use crate::error::Result;

/// The colour of a badge, a notice or a toast.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Neutral,
    Primary,
    Success,
    Warning,
    Danger,
}

impl Tone {
    pub fn class(self) -> &'static str {
        match self {
            Self::Neutral => "neutral",
            Self::Primary => "primary",
            Self::Success => "success",
            Self::Warning => "warning",
            Self::Danger => "danger",
        }
    }

    pub fn named(class: &str) -> Self {
        let all = [Self::Primary, Self::Success, Self::Warning, Self::Danger];
        all.into_iter().find(|tone| tone.class() == class).unwrap_or(Self::Neutral)
    }
}

/// Renders a page's `h1`, with a subtitle below it and buttons beside it. Either may be `""`.
pub fn heading(title: &str, subtitle: impl Render, actions: impl Render) -> Markup {
    html! { header.heading { div { h1 { (title) } p { (subtitle) } } .actions { (actions) } } }
}

pub fn badge(tone: Tone, text: impl Render) -> Markup {
    html! { span.badge.(tone.class()) { (text) } }
}

/// Renders a message in a coloured box.
pub fn notice(tone: Tone, content: impl Render) -> Markup {
    let symbol = match tone {
        Tone::Success => "check",
        Tone::Warning | Tone::Danger => "alert",
        Tone::Neutral | Tone::Primary => "info",
    };
    html! { .notice.(tone.class()) role=[(tone == Tone::Danger).then_some("alert")] { (icon(symbol)) div { (content) } } }
}

/// Renders the placeholder for an empty list, with advice on how to fill it.
pub fn empty(symbol: &str, title: &str, advice: impl Render) -> Markup {
    html! { .empty { (icon(symbol)) h2 { (title) } div { (advice) } } }
}

/// Renders a table. A heading that starts with `#` marks a column of numbers, and an empty one a column of buttons.
pub fn table(headings: &[&str], rows: &Markup) -> Markup {
    html! {
        .table tabindex="0" {
            table {
                thead {
                    tr {
                        @for text in headings {
                            th.number[text.starts_with('#')] scope="col" {
                                @if text.is_empty() { span.unseen { "Actions" } } @else { (text.trim_start_matches('#')) }
                            }
                        }
                    }
                }
                tbody { (rows) }
            }
        }
    }
}

/// Renders a control with its label, and a hint that may be `""`.
pub fn field(label: &str, control: impl Render, hint: impl Render) -> Markup {
    html! { label.field { span { (label) } (control) small { (hint) } } }
}

/// Renders a dialog, which a button opens with `popovertarget=ID`. It needs no script.
pub fn dialog(id: &str, title: &str, content: impl Render) -> Markup {
    html! {
        .dialog id=(id) popover role="dialog" aria-label=(title) {
            header {
                h2 { (title) }
                button.quiet.icon-only type="button" popovertarget=(id) popovertargetaction="hide" aria-label="Close" { (icon("close")) }
            }
            (content)
        }
    }
}

/// The page of a list that `?page=` asks for.
#[derive(Clone, Copy)]
pub struct Pager {
    pub limit: u32,
    pub offset: u32,
}

impl Pager {
    pub fn of(visit: &Visit, limit: u32) -> Result<Self> {
        #[derive(Deserialize)]
        struct Query {
            page: Option<u32>,
        }
        let page = visit.query::<Query>()?.page.unwrap_or(1);
        Ok(Self { limit, offset: page.saturating_sub(1).saturating_mul(limit) })
    }

    pub fn request(self) -> mediacell_proto::v1::PageRequest {
        mediacell_proto::v1::PageRequest { limit: Some(self.limit), offset: self.offset }
    }

    /// Renders the links between pages, or nothing if the list fits on one page.
    pub fn render(self, visit: &Visit, total_count: u64) -> Markup {
        let page = u64::from(self.offset / self.limit) + 1;
        let pages = total_count.div_ceil(self.limit.into()).max(1);
        let to = |page: u64| visit.here_with("page", &page.to_string());
        html! {
            @if pages > 1 || page > 1 {
                nav.pager aria-label="Pages" {
                    @if page > 1 { a.button rel="prev" href=(to((page - 1).min(pages))) { (icon("left")) "Previous" } }
                    span { "Page " (show::number(page)) " of " (show::number(pages)) }
                    @if page < pages { a.button rel="next" href=(to(page + 1)) { "Next" (icon("right")) } }
                }
            }
        }
    }
}
