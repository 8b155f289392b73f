//! The pages of owners and admins, under one row of tabs.

pub mod audit;
pub mod installing;
pub mod roots;
pub mod tenants;
pub mod tokens;
pub mod users;

use maud::{Markup, Render, html};
use mediacell_store::Role;
use serde::Deserialize;

use super::parts::{dialog, field, heading};
use super::{Reply, Visit, address, show};
use crate::error::Result;

const TABS: [(&str, &str); 6] = [
    ("/admin", "Users"),
    ("/admin/tokens", "Tokens"),
    ("/admin/roots", "Folders"),
    ("/admin/tenants", "Tenants"),
    ("/admin/plugins", "Install plugins"),
    ("/admin/audit", "Audit log"),
];

fn frame(visit: &Visit, title: &str, subtitle: impl Render, actions: impl Render, content: &Markup) -> Reply {
    let body = html! {
        nav.tabs aria-label="Administration" {
            @for (address, label) in TABS.iter().filter(|(address, _)| visit.may_open(address)) {
                a href=(address) aria-current=[(*label == title).then_some("page")] { (label) }
            }
        }
        (heading(title, subtitle, actions))
        (content)
    };
    Reply::page(title, body)
}

/// Renders a button that opens a form in a dialog.
fn dialog_button(id: &str, class: &str, label: &str, title: &str, form: &Markup) -> Markup {
    html! { button class=(class) type="button" popovertarget=(id) { (label) } (dialog(id, title, form)) }
}

fn form(visit: &Visit, action: &str, submit: &str, fields: &Markup) -> Markup {
    html! {
        form.stack method="post" action=(action) data-async autocomplete="off" {
            (visit.csrf_field()) (fields) .actions { button.primary { (submit) } }
        }
    }
}

/// Returns the tenant that the query names, or else the caller's. The operations let only an admin name another.
fn tenant(visit: &Visit) -> Result<String> {
    #[derive(Deserialize)]
    struct Query {
        tenant: Option<String>,
    }
    Ok(visit.query::<Query>()?.tenant.unwrap_or_else(|| visit.context.tenant_name().to_string()))
}

fn of_tenant(path: &str, tenant: &str) -> String {
    address::with(path, [("tenant", tenant)])
}

fn role_field(visit: &Visit, tenant: &str, chosen: &str) -> Markup {
    let roles = [
        (Role::Viewer, "reads the library"),
        (Role::Editor, "also edits, uploads and organizes"),
        (Role::Owner, "also manages plugins, users and tokens"),
        (Role::Admin, "also manages the server"),
    ];
    let offered = roles
        .iter()
        .filter(|it| visit.context.role() >= it.0 && (it.0 != Role::Admin || tenant == "default"));
    let select = html! {
        select name="role" {
            @for (role, rights) in offered { option value=(role.to_string()) selected[role.to_string() == chosen] { (show::label(&role.to_string())) ": " (rights) } }
        }
    };
    field("Role", select, "")
}
