//! All tenants, with their quotas.

use maud::{Markup, html};
use mediacell_proto::v1::{CreateTenantRequest, DeleteTenantRequest, Quotas, Tenant, UpdateTenantRequest};

use super::{dialog_button, form, frame, of_tenant};
use crate::error::{Error, Result};
use crate::service::operations::tenants;
use crate::web::parts::{Pager, Tone, field, notice, table};
use crate::web::{Reply, Visit, address, show};

const PATH: &str = "/admin/tenants";

pub async fn page(visit: &Visit) -> Result<Reply> {
    let pager = Pager::of(visit, 50)?;
    let found = visit.call(tenants::list, pager.request()).await?;
    let fields = html! {
        (field("Name", html! { input name="name" required; }, "Lower-case letters, digits, - and _."))
        (field("Folders", html! { textarea.mono name="roots" rows="2" {} }, "Absolute paths on the server, one on each line."))
    };
    let add =
        dialog_button("new", "primary", "Add a tenant", "Add a tenant", &form(visit, PATH, "Add", &fields));
    let content = html! {
        (table(&["Name", "Folders", "#Uploaded", ""], &html! { @for tenant in &found.items { (row(visit, tenant)) } }))
        (pager.render(visit, found.total_count))
    };
    Ok(frame(visit, "Tenants", "Each has its own library, plugins, users and workers.", add, &content))
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    let [name, roots] = ["name", "roots"].map(|name| visit.field(name).unwrap_or_default());
    let roots = roots.lines().map(str::trim).filter(|line| !line.is_empty()).map(Into::into).collect();
    let tenant = visit.call(tenants::create, CreateTenantRequest { name, roots, quotas: None }).await?;
    Ok(Reply::done(PATH, format!("{} is added. Give it a user or a token next.", tenant.name)))
}

pub async fn update(visit: &Visit) -> Result<Reply> {
    visit
        .call(
            tenants::update,
            UpdateTenantRequest { name: visit.parameter("name"), quotas: Some(visit.fields()?) },
        )
        .await?;
    Ok(Reply::done(PATH, "The quotas are saved."))
}

pub async fn delete(visit: &Visit) -> Result<Reply> {
    let name = visit.parameter("name");
    if visit.field("again").as_ref() != Some(&name) {
        return Err(Error::invalid("type the tenant's name to delete it"));
    }
    visit.call(tenants::delete, DeleteTenantRequest { name }).await?;
    Ok(Reply::done(PATH, "The tenant is deleted. Its media files are untouched."))
}

fn row(visit: &Visit, tenant: &Tenant) -> Markup {
    let name = &tenant.name;
    let path = format!("{PATH}/{}", address::segment(&tenant.name));
    let deletion = html! {
        p { "This deletes its library, with all tags, edits, users and tokens. Its media files stay." }
        (field("Type its name", html! { input name="again" required; }, ""))
    };
    html! {
        tr {
            td { strong { (name) } }
            td {
                @for root in &tenant.roots { div.mono { (root) } }
                @if let Some(error) = &tenant.error { (notice(Tone::Danger, error)) }
            }
            td.number { (show::bytes(tenant.uploaded_bytes)) }
            td {
                .actions.end {
                    a.button.small href=(of_tenant("/admin", name)) { "Users" }
                    a.button.small href=(of_tenant("/admin/tokens", name)) { "Tokens" }
                    (dialog_button(&format!("quotas-{name}"), "small", "Quotas", &format!("Quotas of {name}"), &form(visit, &path, "Save", &quotas(tenant.quotas.unwrap_or_default()))))
                    @if name != "default" {
                        (dialog_button(&format!("delete-{name}"), "small danger", "Delete", &format!("Delete {name}?"), &form(visit, &format!("{path}/delete"), "Delete the tenant", &deletion)))
                    }
                }
            }
        }
    }
}

fn quotas(now: Quotas) -> Markup {
    let all = [
        ("max_workers", "Workers", now.max_workers().into()),
        ("max_memory_mb", "Memory, in MB", now.max_memory_mb().into()),
        ("max_cpu_percent", "CPU, in percent of a core", now.max_cpu_percent().into()),
        ("max_uploaded_bytes", "All uploads, in bytes", now.max_uploaded_bytes()),
        ("requests_per_second", "Requests a second", now.requests_per_second().into()),
    ];
    html! {
        p.muted { "0 is no limit. One that you leave empty stays as it is." }
        .fields { @for (name, label, value) in all { (field(label, html! { input type="number" min="0" name=(name) placeholder=(value); }, "")) } }
    }
}
