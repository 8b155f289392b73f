//! Errors as pages.

use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use maud::html;

use super::icons::icon;
use super::{Page, Reply, Visit, layout, show};
use crate::api;
use crate::error::{Code, Error};

pub fn reply(visit: &Visit, error: &Error) -> Reply {
    if visit.is_scripted() {
        Reply::raw(api::failure(error))
    } else {
        page(error, &visit.back("/library")).into()
    }
}

/// Renders an error without the sidebar, for a request that was not admitted.
pub fn bare(error: &Error) -> Response {
    let page = page(error, "/library");
    let mut response = (page.status, Html(layout::bare(&page, None).into_string())).into_response();
    response.headers_mut().extend(error.retry_after().map(|it| (header::RETRY_AFTER, it.into())));
    response
}

pub fn status(error: &Error) -> StatusCode {
    StatusCode::from_u16(api::statuses(error.code).0).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}

fn page(error: &Error, back: &str) -> Page {
    let (symbol, title) = match error.code {
        Code::NotFound => ("search", "Nothing here"),
        Code::Unauthenticated => ("lock", "Not signed in"),
        Code::PermissionDenied => ("lock", "Not allowed"),
        Code::RateLimited => ("clock", "Too many requests"),
        Code::Internal | Code::DiskFull | Code::Unavailable => ("alert", "The server has a problem"),
        _ => ("alert", "That did not work"),
    };
    let body = html! {
        .empty role="alert" {
            (icon(symbol))
            h1 { (title) }
            p {
                @for (index, part) in show::sentence(&error.message).split('`').enumerate() {
                    @if index % 2 == 0 { (part) } @else { code { (part) } }
                }
            }
            a.button href=(back) { "Go back" }
        }
    };
    Page { status: status(error), ..Page::new(title, body) }
}
