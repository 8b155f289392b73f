//! What a route answers.

use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use maud::Markup;
use serde_json::json;

use super::parts::Tone;
use super::{Visit, address, cookies, layout};
use crate::api::{self, browser};
use crate::text::shorten;

/// The length limit of a flash message. A cookie holds 4 KiB, and a character takes up to 12 bytes there.
const FLASH_CHARACTERS: usize = 300;

/// A page's own content, which the layout frames.
pub struct Page {
    pub title: String,
    /// The content, including the `h1`, which usually comes from [`super::parts::heading`].
    pub body: Markup,
    pub status: StatusCode,
}

pub struct Reply {
    content: Content,
    cookies: Vec<(&'static str, Option<String>)>,
}

enum Content {
    Page(Page),
    Redirect(String),
    Raw(Response),
}

impl Page {
    pub fn new(title: impl Into<String>, body: Markup) -> Self {
        Self { title: title.into(), body, status: StatusCode::OK }
    }
}

impl From<Page> for Reply {
    fn from(page: Page) -> Self {
        Self { content: Content::Page(page), cookies: Vec::new() }
    }
}

impl Reply {
    pub fn page(title: impl Into<String>, body: Markup) -> Self {
        Page::new(title, body).into()
    }

    /// Replies with a part of a page, for the script to put in place.
    pub fn fragment(markup: Markup) -> Self {
        Self::raw(Html(markup.into_string()))
    }

    /// Replies with a response as it is, without the layout.
    pub fn raw(response: impl IntoResponse) -> Self {
        Self { content: Content::Raw(response.into_response()), cookies: Vec::new() }
    }

    /// Redirects to a path of this site. Any other address leads to the library.
    pub fn redirect(to: impl Into<String>) -> Self {
        let to = Some(to.into()).filter(|to| address::is_local(to)).unwrap_or("/library".into());
        Self { content: Content::Redirect(to), cookies: Vec::new() }
    }

    /// Redirects, and shows a success message on the next page.
    pub fn done(to: impl Into<String>, message: impl Into<String>) -> Self {
        Self::redirect(to).with_flash(Tone::Success, message)
    }

    /// Adds a message for the next page to show.
    pub fn with_flash(self, tone: Tone, message: impl Into<String>) -> Self {
        let flash = format!("{} {}", tone.class(), shorten(message.into(), FLASH_CHARACTERS));
        self.with_cookie(cookies::FLASH, Some(flash))
    }

    /// Sets a cookie, or removes it.
    pub fn with_cookie(mut self, name: &'static str, value: Option<String>) -> Self {
        self.cookies.push((name, value));
        self
    }

    pub(super) async fn send(mut self, visit: &Visit) -> Response {
        let mut response = match self.content {
            Content::Raw(response) => response,
            Content::Redirect(to) if visit.is_scripted() => api::json(200, &json!({"location": to})),
            Content::Redirect(to) => Redirect::to(&to).into_response(),
            Content::Page(page) => {
                let flash = browser::cookie(&visit.head.headers, cookies::FLASH);
                if flash.is_some() {
                    // The removal goes first, so that a new message in this reply overrides it.
                    self.cookies.insert(0, (cookies::FLASH, None));
                }
                let flash = flash.as_deref().and_then(|it| it.split_once(' '));
                let flash = flash.map(|(tone, message)| (Tone::named(tone), message));
                (page.status, Html(layout::render(visit, &page, flash).await.into_string())).into_response()
            }
        };
        for value in
            self.cookies.into_iter().filter_map(|(name, value)| cookies::header(name, value, visit.is_secure))
        {
            response.headers_mut().append(header::SET_COOKIE, value);
        }
        response
    }
}
