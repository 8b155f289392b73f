//! A tenant's tokens.

use maud::{Markup, html};
use mediacell_proto::v1::{CreateTokenRequest, ListTokensRequest, RevokeTokenRequest, Token};

use super::{dialog_button, frame, of_tenant, role_field, tenant};
use crate::error::Result;
use crate::service::operations::tokens;
use crate::web::parts::{Pager, Tone, empty, field, notice, table};
use crate::web::{Reply, Visit, address, show};

const PATH: &str = "/admin/tokens";
const DAY: u64 = 86_400;

pub async fn page(visit: &Visit) -> Result<Reply> {
    render(visit, None).await
}

/// Creates a token and responds with the page itself, since the secret must not pass through an address or a cookie.
pub async fn create(visit: &Visit) -> Result<Reply> {
    let request = CreateTokenRequest { name: tenant(visit)?, ..visit.fields()? };
    render(visit, visit.call(tokens::create, request).await?.token).await
}

pub async fn revoke(visit: &Visit) -> Result<Reply> {
    let name = tenant(visit)?;
    visit.call(tokens::revoke, RevokeTokenRequest { name: name.clone(), id: visit.parameter("id") }).await?;
    Ok(Reply::done(of_tenant(PATH, &name), "The token is revoked."))
}

async fn render(visit: &Visit, secret: Option<String>) -> Result<Reply> {
    let name = tenant(visit)?;
    let pager = Pager::of(visit, 100)?;
    let found = visit
        .call(
            tokens::list,
            ListTokensRequest {
                name: name.clone(),
                limit: Some(pager.limit),
                offset: pager.offset,
                made_by: None,
            },
        )
        .await?;
    let lifetimes = html! {
        select name="expires_in_secs" {
            @for days in [1, 30, 90, 365] { option value=(days * DAY) selected[days == 90] { "In " (show::count(days, "day")) } }
            option value="" { "Never" }
        }
    };
    let form = html! {
        form.stack method="post" action=(of_tenant(PATH, &name)) autocomplete="off" {
            (visit.csrf_field())
            (field("What it is for", html! { input name="label" maxlength="200"; }, ""))
            (role_field(visit, &name, "viewer"))
            (field("Expires", lifetimes, ""))
            .actions { button.primary { "Make" } }
        }
    };
    let content = html! {
        @if let Some(secret) = secret {
            (notice(Tone::Success, html! { p { "Copy the new token now. It is not shown again." } code.secret { (secret) } }))
        }
        @if found.total_count == 0 {
            (empty("key", "No tokens", "A token lets a program use the API."))
        } @else {
            (table(&["For", "Role", "Made", "By", "Expires", ""], &html! { @for token in &found.items { (row(visit, token)) } }))
        }
        (pager.render(visit, found.total_count))
    };
    Ok(frame(
        visit,
        "Tokens",
        format!("Of the tenant {name}"),
        dialog_button("new", "primary", "Make a token", "Make a token", &form),
        &content,
    ))
}

fn row(visit: &Visit, token: &Token) -> Markup {
    let revoke = of_tenant(&format!("{PATH}/{}/revoke", address::segment(&token.id)), &token.tenant);
    html! {
        tr {
            td { (token.label) " " (token.username()) small.remark.mono { (token.id) } }
            td { (show::label(&token.role)) }
            td { (show::time(&token.created_at)) }
            td { (maker(token)) }
            td { @if let Some(time) = &token.expires_at { (show::time(time)) } @else { span.muted { "Never" } } }
            td.number { (visit.confirm_button(&revoke, "small danger", "Revoke", "Revoke this token? Whoever uses it loses access at once.")) }
        }
    }
}

fn maker(token: &Token) -> Markup {
    match token.created_by.as_deref() {
        None => html! {},
        Some("local") => html! { span.muted { "The server's operator" } },
        Some("link") => html! { span.muted { "The sign-in link" } },
        Some(actor) => html! { (actor.strip_prefix("user:").unwrap_or(actor)) },
    }
}
