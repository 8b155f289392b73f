//! A tenant's plugins: what each is and asks for, and switching it on and off.

pub mod settings;
pub mod status;

use maud::{Markup, html};
use mediacell_proto::v1::{ListPluginsRequest, Plugin, PluginRequest};

use super::parts::{Tone, badge, dialog, heading, notice};
use super::{Reply, Visit, address, show};
use crate::api::routes::rpc;
use crate::error::{Code, Error, Result};
use crate::plugins::{BUILTIN, State};
use crate::service::operations::{plugin_status, plugins};

/// The query of a plugin's page after an approval that named another build.
const CHANGED: &str = "changed";

pub async fn list(visit: &Visit) -> Result<Reply> {
    let all = visit.call(plugins::list, ListPluginsRequest {}).await?.items;
    let running = all.iter().filter(|it| it.state.parse() == Ok(State::Enabled)).count();
    let install =
        html! { @if visit.may(&rpc::InstallPlugin) { a.button href="/admin/plugins" { "Install" } } };
    let body = html! {
        (heading("Plugins", format!("{running} of {} enabled", all.len()), install))
        .shelf {
            @for plugin in &all {
                section.card.stack {
                    .row.spread { h2 { a href=(page_of(&plugin.id)) { (plugin.id) } } (state(&plugin.state)) }
                    p.muted { (plugin.description()) }
                    (notices(plugin))
                    .row { small.muted { (plugin.version()) } @for kind in &plugin.kind { (badge(Tone::Neutral, show::label(kind))) } }
                }
            }
        }
    };
    Ok(Reply::page("Plugins", body))
}

pub async fn page(visit: &Visit) -> Result<Reply> {
    let plugin = visit.call(plugins::get, named(visit)).await?;
    let facts = [
        ("Version", plugin.version.clone()),
        ("Origin", Some(show::label(&plugin.origin))),
        ("Author", plugin.author.clone()),
        ("Licence", plugin.license.clone()),
        ("Home page", plugin.homepage.clone()),
        ("Depends on", Some(plugin.dependencies.join(", "))),
        ("Folder", plugin.path.clone()),
    ];
    let body = html! {
        (heading(&plugin.id, html! { (state(&plugin.state)) " " (plugin.description()) }, buttons(visit, &plugin)))
        (notices(&plugin))
        @if visit.query_text() == CHANGED && visit.may(&rpc::EnablePlugin) && needs_consent(&plugin) {
            (notice(Tone::Warning, html! {
                .stack #changed {
                    p { "Nothing was approved, since the plugin changed after you opened its page." }
                    (consent(visit, &plugin))
                }
            }))
        }
        .columns {
            section.card.stack { h2 { "What it may do" } (permissions(&plugin.permissions)) }
            section.card.stack {
                h2 { "About" }
                dl.facts {
                    @for (name, value) in facts {
                        @if let Some(value) = value.filter(|it| !it.is_empty()) { dt { (name) } dd { (value) } }
                    }
                }
            }
        }
        @if visit.may(&rpc::SetPluginConfig) { (settings::form(visit, &plugin).await) (status::sections(visit).await) }
    };
    Ok(Reply::page(&plugin.id, body))
}

pub async fn act(visit: &Visit) -> Result<Reply> {
    let id = visit.parameter("id");
    let action = visit.field("action").unwrap_or_default();
    let (operation, outcome): (crate::api::Operation<_, _>, _) = match action.as_str() {
        "enable" => (plugins::enable, "enabled"),
        "disable" => (plugins::disable, "disabled"),
        "reload" => (plugins::reload, "reloaded"),
        "retry" | "discard" => {
            let is_retry = action == "retry";
            visit
                .call(
                    if is_retry { plugin_status::retry_set_aside } else { plugin_status::discard_set_aside },
                    named(visit),
                )
                .await?;
            return Ok(Reply::done(
                page_of(&id),
                if is_retry { "The events are sent again." } else { "The events are discarded." },
            ));
        }
        _ => return Err(Error::invalid("action: use enable, disable, reload, retry or discard")),
    };
    let request = PluginRequest { build: visit.field("build"), ..named(visit) };
    let plugin = match visit.call(operation, request).await {
        Err(error) if action == "enable" && error.code == Code::Conflict => {
            let message = format!("{id} has changed, so nothing was approved.");
            return Ok(
                Reply::redirect(format!("{}?{CHANGED}", page_of(&id))).with_flash(Tone::Warning, message)
            );
        }
        outcome => outcome?,
    };
    Ok(match plugin.reason.or(plugin.update_refused) {
        Some(why) => Reply::redirect(page_of(&id)).with_flash(Tone::Danger, show::sentence(&why)),
        None => Reply::done(page_of(&id), format!("{id} is {outcome}.")),
    })
}

/// Returns the address of the host's page about a plugin. It is not below `/plugins/ID/`, where all paths are the
/// plugin's.
pub fn page_of(id: &str) -> String {
    format!("/plugins/{}", address::segment(id))
}

pub fn state(name: &str) -> Markup {
    let tone = match name.parse() {
        Ok(State::Enabled) => Tone::Success,
        Ok(State::Disabled) => Tone::Neutral,
        Ok(State::Tripped) => Tone::Warning,
        _ => Tone::Danger,
    };
    badge(tone, show::label(name))
}

fn named(visit: &Visit) -> PluginRequest {
    PluginRequest { id: visit.parameter("id"), build: None }
}

fn action(visit: &Visit, name: &str, class: &str, label: &str) -> Markup {
    html! {
        form.inline method="post" action=(page_of(&visit.parameter("id"))) data-async {
            (visit.csrf_field())
            button class=(class) name="action" value=(name) { (label) }
        }
    }
}

fn needs_consent(plugin: &Plugin) -> bool {
    plugin.state.parse() != Ok(State::Enabled) || !plugin.awaits_approval.is_empty()
}

/// Shows what the build on disk asks for, which may be more than the one that runs, and approves just that build.
fn consent(visit: &Visit, plugin: &Plugin) -> Markup {
    html! {
        form.stack method="post" action=(page_of(&plugin.id)) data-async {
            (visit.csrf_field())
            input type="hidden" name="build" value=(plugin.build());
            @if let Some(version) = &plugin.build_version {
                p { "Version " (version) " will be allowed to:" }
                (permissions(&plugin.build_permissions))
            } @else {
                p { "Its files cannot be used, so it will be allowed nothing until you approve a version that can." }
            }
            .actions { button.primary name="action" value="enable" { "Allow and enable" } }
        }
    }
}

fn buttons(visit: &Visit, plugin: &Plugin) -> Markup {
    let uninstall = format!("/admin/plugins/{}/uninstall", address::segment(&plugin.id));
    html! {
        @if visit.may(&rpc::UninstallPlugin) && plugin.path.is_some() {
            (visit.confirm_button(&uninstall, "danger", "Uninstall", "Uninstall it, and delete every tenant's settings and data of it?"))
        }
        @if visit.may(&rpc::EnablePlugin) {
            @if plugin.state.parse() != Ok(State::Disabled) {
                (action(visit, "reload", "", "Reload"))
                @if plugin.id != BUILTIN { (action(visit, "disable", "", "Disable")) }
            }
            @if needs_consent(plugin) {
                button.primary type="button" popovertarget="consent" { @if plugin.awaits_approval.is_empty() { "Enable" } @else { "Approve" } }
                (dialog("consent", &format!("Enable {}?", plugin.id), consent(visit, plugin)))
            }
        }
    }
}

fn permissions(all: &[String]) -> Markup {
    html! { ul.permissions { @for permission in all { li { (show::sentence(permission)) } } } }
}

fn notices(plugin: &Plugin) -> Markup {
    html! {
        @if !plugin.awaits_approval.is_empty() {
            (notice(Tone::Warning, format!("An update waits for approval to {}.", plugin.awaits_approval.join("; "))))
        } @else if let Some(why) = &plugin.reason {
            (notice(Tone::Danger, why))
        } @else if let Some(why) = &plugin.update_refused {
            (notice(Tone::Warning, format!("This version keeps running, since the new one failed: {why}")))
        }
    }
}
