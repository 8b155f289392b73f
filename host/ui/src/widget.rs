//! A plugin's addition to one of the host's views.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use super::action::{Action, Actions};
use super::element::{Element, Layout};
use super::error::SchemaError;
use super::fields::Fields;
use super::keywords::keywords;
use super::read_id;
use super::scope::Scope;

keywords! {
    /// Where a widget is shown.
    Target, "target":
    /// precedes the library's statistics.
    LibraryHeader = "library_header",
    /// follows the library's statistics.
    LibrarySidebar = "library_sidebar",
    /// tops the search view.
    SearchFilters = "search_filters",
    /// tops an item's details.
    DetailPanel = "detail_panel",
}

/// Elements without data sources, at a fixed place.
#[derive(Clone, Debug)]
pub struct Widget {
    /// The id, made of letters, digits, `-` and `_`.
    pub id: String,
    /// Where the widget is shown.
    pub target: Target,
    /// The top-level elements, of which there is usually one.
    pub content: Vec<Element>,
    /// The actions that the elements use.
    pub actions: Vec<Action>,
    /// The mistakes that did not stop the widget from loading.
    pub warnings: Vec<SchemaError>,
    /// The widget as its author wrote it.
    pub source: Map<String, Value>,
}

impl Widget {
    pub(super) fn read(it: &Fields, ids: &mut BTreeSet<String>) -> Self {
        let id = read_id(it, ids);
        let target = it.need("target").keyword().unwrap_or(Target::DetailPanel);
        let scope = Scope::default();
        let actions = Actions::new(&it.node, Vec::new(), &scope);
        let (content, actions) = Layout::read(&it.need("content"), scope, actions);
        Self { id, target, content, actions, warnings: it.node.take_warnings(), source: it.table.clone() }
    }
}
