//! A user's own settings: the look, the password, and the tenant that an admin acts on.

use maud::{Markup, html};
use mediacell_proto::v1::{ChangePasswordRequest, GetTenantRequest, ListThemesRequest, PageRequest};

use super::parts::{field, heading};
use super::{Reply, Visit};
use crate::api::browser::TENANT_COOKIE;
use crate::api::routes::rpc;
use crate::error::{Error, Result};
use crate::service::operations::looks::{self, Look};
use crate::service::operations::{MAX_LIMIT, sessions, sign_in, tenants, themes};

pub async fn page(visit: &Visit) -> Result<Reply> {
    let who = format!(
        "You are signed in as {} of the tenant {}.",
        visit.context.role(),
        visit.context.tenant_name()
    );
    let body = html! {
        (heading("Account", who, ""))
        .columns {
            (look_form(visit).await?)
            .stack {
                @if visit.may(&rpc::ListTenants) && visit.csrf.is_some() { (tenant_form(visit).await?) }
                @if sessions::has_password(&visit.context) { (password_form(visit)) }
            }
        }
    };
    Ok(Reply::page("Account", body))
}

pub async fn choose_look(visit: &Visit) -> Result<Reply> {
    let look = crate::json::parse(visit.field("look").unwrap_or_default().as_bytes());
    looks::set(visit.context(), look.map_err(|_| Error::invalid("look: choose one of the list"))?).await?;
    Ok(Reply::done("/account", "The theme is saved."))
}

pub async fn change_password(visit: &Visit) -> Result<Reply> {
    let [old_password, password, again] =
        ["old_password", "password", "again"].map(|name| visit.field(name).unwrap_or_default());
    if password != again {
        return Err(Error::invalid("the two new passwords differ"));
    }
    sign_in::change_password(visit.context(), ChangePasswordRequest { old_password, password }).await?;
    Ok(Reply::done("/account", "The password is changed, and your other sessions have ended."))
}

pub async fn switch_tenant(visit: &Visit) -> Result<Reply> {
    let name = visit
        .call(tenants::get, GetTenantRequest { name: visit.field("tenant").unwrap_or_default() })
        .await?
        .name;
    Ok(Reply::done("/library", format!("You now act on the tenant {name}."))
        .with_cookie(TENANT_COOKIE, Some(name)))
}

async fn look_form(visit: &Visit) -> Result<Markup> {
    let own = [
        (Look::System, "Automatic", "Light or dark, as your device is"),
        (Look::Light, "Always light", ""),
        (Look::Dark, "Always dark", ""),
    ];
    let mut choices: Vec<_> = own.map(|(look, name, about)| (look, name.to_owned(), about.to_owned())).into();
    for theme in visit.call(themes::list, ListThemesRequest {}).await?.items {
        let about = theme.description.into_iter().chain([format!("from the plugin {}", theme.plugin)]);
        let name = if theme.name.is_empty() { theme.id.clone() } else { theme.name };
        choices.push((Look::Theme(theme.id), name, about.collect::<Vec<_>>().join(" · ")));
    }
    let chosen = Some(visit.context.run(looks::get).await?);
    let chosen = chosen.filter(|chosen| choices.iter().any(|it| it.0 == *chosen)).unwrap_or_default();
    Ok(html! {
        form.card.stack method="post" action="/account/look" data-async {
            (visit.csrf_field())
            fieldset {
                legend { h2 { "Theme" } }
                @for (look, name, about) in &choices {
                    label.choice {
                        input type="radio" name="look" value=(serde_json::json!(look)) checked[*look == chosen];
                        span { strong { (name) } small { (about) } }
                    }
                }
            }
            .actions { button.primary { "Use this theme" } }
        }
    })
}

async fn tenant_form(visit: &Visit) -> Result<Markup> {
    let tenants = visit.call(tenants::list, PageRequest { limit: Some(MAX_LIMIT), offset: 0 }).await?.items;
    let choice = html! {
        select name="tenant" {
            @for tenant in &tenants { option selected[tenant.name == visit.context.tenant_name().as_str()] { (tenant.name) } }
        }
    };
    Ok(html! {
        form.card.stack method="post" action="/account/tenant" data-async {
            h2 { "Tenant" }
            (visit.csrf_field())
            (field("Act on", choice, "Every page in this browser then shows that tenant's library and plugins."))
            .actions { button { "Switch" } }
        }
    })
}

fn password_form(visit: &Visit) -> Markup {
    let input = |name, purpose| html! { input type="password" name=(name) autocomplete=(purpose) required; };
    html! {
        form.card.stack method="post" action="/account/password" data-async {
            h2 { "Password" }
            (visit.csrf_field())
            (field("Current password", input("old_password", "current-password"), ""))
            (field("New password", input("password", "new-password"), "At least 8 characters."))
            (field("New password, again", input("again", "new-password"), ""))
            .actions { button { "Change the password" } }
        }
    }
}
