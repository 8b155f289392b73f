//! Plugins' pages and widgets.
//!
//! A page's [`sources`] are fetched on the viewer's behalf, and its elements are then [`render`]ed over the responses.
//! A button holds a signed [`ticket`], which the browser posts back to have its [`action`] performed.

pub mod action;
mod addresses;
mod chart;
mod highlight;
mod render;
mod sanitize;
mod sources;
mod ticket;
mod views;

use std::collections::BTreeMap;
use std::sync::Arc;

use maud::{Markup, html};
use mediacell_ui::Target;
use serde::Deserialize;

use self::render::Renderer;
use self::sources::PageRef;
use self::ticket::{Entry, Signer};
use self::views::Views;
use super::parts::heading;
use super::{Reply, Visit, sidebar};
use crate::api::delegated::Delegated;
use crate::error::{Code, Error, Result};
use crate::plugins::Kind;
use crate::service::Core;

/// The state that all requests for plugins' pages share.
pub struct Shared {
    api: Delegated,
    signer: Signer,
    views: Views,
}

#[derive(Deserialize)]
struct Query {
    /// If present, only the content is sent. The value is the id of the view to resume, or is empty to start anew.
    poll: Option<String>,
}

impl Shared {
    pub fn new(core: &Arc<Core>) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { api: Delegated::new(core), signer: Signer::new()?, views: Views::default() }))
    }

    fn of(visit: &Visit) -> Result<Arc<Self>> {
        visit
            .head
            .extensions
            .get()
            .cloned()
            .ok_or_else(|| Code::Internal.because("plugins' pages are not set up"))
    }
}

pub async fn page(visit: &Visit) -> Result<Reply> {
    let shared = Shared::of(visit)?;
    let plugins = visit.context.plugins().await?;
    let Query { poll } = visit.query()?;
    let page_ref = plugins.of_kind(Kind::UiPage).find_map(|plugin| {
        let index = plugin.package.ui.pages.iter().position(|page| page.is_at(visit.path()))?;
        Some(PageRef { plugin: Arc::clone(plugin), index })
    });
    let page_ref = page_ref.ok_or_else(|| Error::no_such("page of an enabled plugin at", visit.path()))?;
    let viewer =
        format!("{} {} {}", visit.context.tenant_name(), visit.context.user().id, page_ref.identity());
    let (view, earlier) = shared.views.resume(poll.as_deref(), &viewer)?;
    let (resolver, responses) =
        sources::gather(&shared.api, &visit.context, &plugins, &page_ref, earlier).await?;
    let wait = responses.next_poll(page_ref.page());
    if wait.is_some() {
        shared.views.keep(&view, &viewer, responses);
    }

    let title = page_ref.page().title.clone();
    let csrf = visit.csrf_field();
    let content = visit.context.run(move |context| {
        let renderer = Renderer::new(&page_ref.plugin, &plugins, &shared.signer, context.tenant_name(), csrf);
        Ok(renderer.render(Entry::Page(page_ref.index), &page_ref.page().layout, &resolver.settled))
    });
    let content = html! {
        #plugin-page.ui.ui-stack data-view=(view) data-wait=[wait.map(|it| it.as_millis())] { (content.await?) }
    };
    Ok(match poll {
        Some(_) => Reply::fragment(content),
        None => Reply::page(&title, html! { (heading(&title, "", "")) (content) }),
    })
}

/// Returns the sidebar's entries for plugins' pages, in load order.
pub async fn entries(visit: &Visit) -> Vec<sidebar::Entry> {
    let plugins = visit.context.plugins().await.unwrap_or_default();
    let entry = |page: &mediacell_ui::Page| sidebar::Entry {
        address: addresses::encoded(&page.route),
        // The icon and the title may each be a megabyte long, and every page has the sidebar.
        icon: format!("{:.100}", page.icon.as_deref().unwrap_or_default()),
        label: format!("{:.100}", page.title),
    };
    plugins.of_kind(Kind::UiPage).flat_map(|plugin| &plugin.package.ui.pages).map(entry).collect()
}

/// Renders the widgets at one target, in load order. The widgets of one plugin share one set of limits.
pub async fn widgets(visit: &Visit, target: Target) -> Markup {
    let plugins = visit.context.plugins().await.unwrap_or_default();
    let csrf = visit.csrf_field();
    let Ok(shared) = Shared::of(visit) else { return html! {} };
    let rendered = visit.context.run(move |context| {
        Ok(html! {
            @for plugin in plugins.of_kind(Kind::UiPage) {
                @let renderer = Renderer::new(plugin, &plugins, &shared.signer, context.tenant_name(), csrf.clone());
                @for (index, widget) in plugin.package.ui.widgets.iter().enumerate().filter(|it| it.1.target == target) {
                    aside.ui.ui-stack.ui-widget data-widget={ (plugin.name()) "/" (widget.id) } aria-label={ "From " (plugin.name()) } {
                        (renderer.render(Entry::Widget(index), &widget.content, &BTreeMap::new()))
                    }
                }
            }
        })
    });
    rendered.await.unwrap_or_default()
}
