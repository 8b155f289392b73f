//! A page of a plugin.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use super::action::{Action, Actions};
use super::element::{Element, Layout};
use super::error::SchemaError;
use super::fields::Fields;
use super::scope::Scope;
use super::source::{self, DataSource};
use super::{address, limits, read_id};

/// A page with an entry in the sidebar.
#[derive(Clone, Debug)]
pub struct Page {
    /// The id, made of letters, digits, `-` and `_`.
    pub id: String,
    /// The title, as plain text.
    pub title: String,
    /// The route as the author wrote it. It starts with `/plugins/NAME/`.
    pub route: String,
    /// The name of an icon, which the host need not know.
    pub icon: Option<String>,
    /// The sources, each after those that it reads. Transforms come last.
    pub data_sources: Vec<DataSource>,
    /// The actions, with one entry for each use by an element.
    pub actions: Vec<Action>,
    /// The top-level elements, of which there is usually one.
    pub layout: Vec<Element>,
    /// The mistakes that did not stop the page from loading.
    pub warnings: Vec<SchemaError>,
    /// The page as its author wrote it.
    pub source: Map<String, Value>,
}

impl Page {
    /// Returns whether `path` names this page, however it is encoded and with or without a trailing slash.
    pub fn is_at(&self, path: &str) -> bool {
        address::canonical(path) == address::canonical(&self.route)
    }

    pub(super) fn read(
        it: &Fields,
        plugin: &str,
        ids: &mut BTreeSet<String>,
        routes: &mut BTreeSet<String>,
    ) -> Self {
        let id = read_id(it, ids);
        let title = it.need("title").string().unwrap_or_default();
        let node = it.need("route");
        let route = address::read(&node, |route| address::page_route(plugin, route));
        if let Some(route) = &route {
            node.claim(&address::canonical(route), routes);
        }
        let declared = it.get("data_sources").entries(limits::SOURCES);
        let data_sources = source::read_all(&declared, plugin);
        let scope = Scope::of(declared.iter().map(|(name, _)| *name));
        let actions = Actions::new(&it.node, it.get("actions").entries(limits::LIST), &scope);
        let (layout, actions) = Layout::read(&it.need("layout"), scope, actions);
        Self {
            id,
            title,
            route: route.unwrap_or_default(),
            icon: it.get("icon").string(),
            data_sources,
            actions,
            layout,
            warnings: it.node.take_warnings(),
            source: it.table.clone(),
        }
    }
}
