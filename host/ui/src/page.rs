//! A page of a plugin.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use super::action::{Action, Actions};
use super::element::{Element, Layout};
use super::fault::SchemaError;
use super::fields::Fields;
use super::scope::Scope;
use super::source::{self, DataSource};
use super::{address, limits, read_id};

/// A page with an entry in the sidebar.
#[derive(Clone, Debug)]
pub struct Page {
    /// Letters, digits, `-` and `_`.
    pub id: String,
    /// Plain text.
    pub title: String,
    /// As written; it starts with `/plugins/NAME/`.
    pub route: String,
    /// Any name, known or not.
    pub icon: Option<String>,
    /// Each follows those that it reads, and transforms come last.
    pub data_sources: Vec<DataSource>,
    /// One for each use by an element, named or not.
    pub actions: Vec<Action>,
    /// Usually one element.
    pub layout: Vec<Element>,
    /// Mistakes that were forgiven.
    pub warnings: Vec<SchemaError>,
    /// The page as its author wrote it.
    pub source: Map<String, Value>,
}

impl Page {
    /// Whether a request for `path` asks for this page, however it is encoded and with or without a last slash.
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
