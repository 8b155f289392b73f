//! Signing in by password, token or link, and out again.

use maud::{Markup, html};
use mediacell_proto::v1::SignInRequest;
use serde::Deserialize;

use super::parts::{Tone, field, notice};
use super::{Page, Reply, Visit, address, errors, show};
use crate::api::browser::{SESSION_COOKIE, TENANT_COOKIE};
use crate::error::{Error, Result};
use crate::service::blocking;
use crate::service::operations::sessions;

/// A larger form is not shown again with what was typed. Anyone can send one, and escaping makes it up to six times as long.
const SHOWN_AGAIN_BYTES: usize = 64 * 1024;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Fields {
    next: String,
    link: Option<String>,
    token: Option<String>,
    username: String,
    password: String,
    tenant: String,
}

/// Returns the path of the sign-in link that `serve` prints.
pub fn link(secret: &str) -> String {
    address::with("/sign-in", [("link", secret)])
}

/// Renders the sign-in page. Fetching a link does not spend it, since previews and prefetchers fetch links too. Only
/// posting its form does.
pub async fn page(visit: &Visit) -> Result<Reply> {
    let Fields { next, link, tenant, .. } = visit.query()?;
    let Some(link) = link else {
        return Ok(Reply::page("Sign in", forms(visit, &Fields { next, tenant, ..Fields::default() }, None)));
    };
    let body = html! {
        form.card.stack method="post" action="/sign-in" data-submit-when-seen {
            h1 { "Welcome" }
            p.muted { "This link signs you in as the admin. It works once." }
            (visit.csrf_field())
            input type="hidden" name="link" value=(link);
            button.primary autofocus { "Sign in" }
        }
    };
    Ok(Reply::page("Sign in", body))
}

pub async fn submit(visit: &Visit) -> Result<Reply> {
    let fields = visit.fields::<Fields>()?;
    let anonymous = visit.context();
    let session = match fields.clone() {
        Fields { link: Some(link), .. } => blocking(move || sessions::by_link(&anonymous, &link)).await,
        Fields { token: Some(token), .. } => {
            blocking(move || sessions::by_token(&anonymous, token.trim())).await
        }
        Fields { username, password, tenant, .. } => {
            let tenant = tenant.trim().to_lowercase();
            sessions::by_password(anonymous, SignInRequest { username, password, tenant }).await
        }
    };
    Ok(match session {
        Ok(session) => Reply::redirect(fields.next)
            .with_cookie(SESSION_COOKIE, session.token)
            .with_cookie(TENANT_COOKIE, None),
        Err(error) if visit.body.len() > SHOWN_AGAIN_BYTES => return Err(error),
        Err(error) => Page {
            status: errors::status(&error),
            ..Page::new("Sign in", forms(visit, &fields, Some(&error)))
        }
        .into(),
    })
}

pub async fn sign_out(visit: &Visit) -> Result<Reply> {
    visit.context.run(sessions::end).await?;
    Ok(Reply::done("/sign-in", "You are signed out.")
        .with_cookie(SESSION_COOKIE, None)
        .with_cookie(TENANT_COOKIE, None))
}

fn forms(visit: &Visit, typed: &Fields, error: Option<&Error>) -> Markup {
    let hidden = html! { (visit.csrf_field()) input type="hidden" name="next" value=(typed.next); };
    let wants_token = typed.token.is_some() || typed.link.is_some();
    html! {
        .card.stack {
            h1 { "Sign in" }
            @if let Some(error) = error { (notice(Tone::Danger, show::sentence(&error.message))) }
            form #by-password.stack method="post" action="/sign-in" {
                (hidden)
                (field("Name", html! {
                    input name="username" value=(typed.username) autocomplete="username" autocapitalize="none" required autofocus[!wants_token];
                }, ""))
                (field("Password", html! { input type="password" name="password" autocomplete="current-password" required; }, ""))
                (field("Tenant", html! { input name="tenant" value=(typed.tenant) placeholder="default" autocapitalize="none"; }, ""))
                button.primary { "Sign in" }
            }
            details open[wants_token] {
                summary { "Use a token" }
                form #by-token.stack method="post" action="/sign-in" {
                    (hidden)
                    (field(
                        "Token",
                        html! { input type="password" name="token" autocomplete="off" required autofocus[wants_token]; },
                        html! { "The first one is in " code { "admin.token" } ", in the server's data directory." },
                    ))
                    button { "Sign in with the token" }
                }
            }
        }
    }
}
