//! The document around a page.

use maud::{DOCTYPE, Markup, html};

use super::assets::{LOGO, SCRIPT, STYLES};
use super::icons::icon;
use super::parts::Tone;
use super::{Page, Visit, sidebar, theme};

type Flash<'a> = Option<(Tone, &'a str)>;

pub async fn render(visit: &Visit, page: &Page, flash: Flash<'_>) -> Markup {
    if !visit.is_signed_in {
        return bare(page, flash);
    }
    let head = html! {
        @if let Some(token) = &visit.csrf { meta name="csrf" content=(token); }
        (theme::head(visit).await)
    };
    let body = html! {
        body.framed {
            a.skip href="#content" { "Skip to the content" }
            header.topbar {
                button.quiet.icon-only popovertarget="sidebar" aria-label="Menu" { (icon("menu")) }
                (brand())
                a.button.quiet.icon-only href="/search" aria-label="Search" { (icon("search")) }
            }
            (sidebar::render(visit).await)
            main #content tabindex="-1" { (page.body) }
            (toasts(flash))
        }
    };
    document(page, &head, &body)
}

/// Renders a page without the sidebar or a theme.
pub fn bare(page: &Page, flash: Flash<'_>) -> Markup {
    document(
        page,
        &html! {},
        &html! { body.bare { main #content { (brand()) (page.body) } (toasts(flash)) } },
    )
}

pub fn brand() -> Markup {
    html! { a.brand href="/library" { img src=(LOGO.address) alt="" width="26" height="26"; "Mediacell" } }
}

fn toasts(flash: Flash<'_>) -> Markup {
    html! {
        #toasts role="status" aria-live="polite" {
            @if let Some((tone, message)) = flash { p.toast.(tone.class()) { (message) } }
        }
    }
}

fn document(page: &Page, head: &Markup, body: &Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (page.title) " · Mediacell" }
                link rel="icon" href=(LOGO.address);
                link rel="stylesheet" href=(STYLES.address);
                (head)
                script type="module" src=(SCRIPT.address) {}
            }
            (body)
        }
    }
}
