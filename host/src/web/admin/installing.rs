//! Installing, updating and removing plugins, for all tenants.

use maud::{Markup, html};
use mediacell_proto::v1::{
    InstallPluginRequest, Offer, PluginRequest, SearchRegistriesRequest, UpdatePluginsRequest,
};

use super::{form, frame};
use crate::error::Result;
use crate::service::operations::{installation, registries};
use crate::web::parts::{Tone, badge, field, notice, table};
use crate::web::plugins::page_of;
use crate::web::{Reply, Visit, show};

const PATH: &str = "/admin/plugins";

pub async fn page(visit: &Visit) -> Result<Reply> {
    let request: SearchRegistriesRequest = visit.query()?;
    let offers = visit.call(registries::search, request.clone()).await;
    let hint = "A folder or package on the server, a package's URL, or NAME or NAME@VERSION in a registry. It is checked first, \
                and then runs for the tenant default.";
    let source = field("Source", html! { input.mono name="source" required; }, hint);
    let content = html! {
        .card { (form(visit, PATH, "Install", &source)) }
        h2 { "In the registries" }
        @match &offers {
            Err(error) => (notice(Tone::Neutral, show::sentence(&error.message))),
            Ok(offers) => {
                form.row role="search" { input type="search" name="q" value=(request.q) aria-label="Search the registries"; button { "Search" } }
                @if offers.items.is_empty() {
                    p.muted { "No plugin matches." }
                } @else {
                    (table(&["Plugin", "Version", ""], &html! { @for offer in &offers.items { (row(visit, offer)) } }))
                }
            }
        }
    };
    let update = html! { @if offers.is_ok() { (visit.button("/admin/plugins/update", "", "Update all")) } };
    Ok(frame(visit, "Install plugins", "", update, &content))
}

pub async fn install(visit: &Visit) -> Result<Reply> {
    let source = visit.field("source").unwrap_or_default().trim().into();
    let plugin = visit.call(installation::install, InstallPluginRequest { source }).await?;
    Ok(Reply::done(page_of(&plugin.id), format!("{} is installed.", plugin.id)))
}

pub async fn update(visit: &Visit) -> Result<Reply> {
    let all = visit.call(registries::update, UpdatePluginsRequest::default()).await?.items;
    let updated = all.iter().filter(|it| it.version != it.old_version).count();
    let failures: Vec<_> = all.iter().filter_map(|it| it.error.as_deref()).map(show::sentence).collect();
    let message = format!("{} updated. {}", show::count(updated as u64, "plugin"), failures.join(" "));
    Ok(Reply::redirect("/plugins")
        .with_flash(if failures.is_empty() { Tone::Success } else { Tone::Danger }, message))
}

pub async fn uninstall(visit: &Visit) -> Result<Reply> {
    visit.call(installation::uninstall, PluginRequest { id: visit.parameter("id"), build: None }).await?;
    Ok(Reply::done("/plugins", "The plugin is uninstalled."))
}

fn row(visit: &Visit, offer: &Offer) -> Markup {
    html! {
        tr {
            td { strong { (offer.id) } small.remark { (offer.description()) } }
            td { (offer.version) @if let Some(version) = &offer.installed_version { " " (badge(Tone::Success, format!("{version} installed"))) } }
            td {
                .actions.end {
                    @if let Some(why) = &offer.incompatible {
                        span.muted { (show::sentence(why)) }
                    } @else if offer.installed_version.as_ref() != Some(&offer.version) {
                        form.inline method="post" action=(PATH) data-async {
                            (visit.csrf_field())
                            button.small name="source" value={ (offer.id) "@" (offer.version) } { "Install" }
                        }
                    }
                }
            }
        }
    }
}
