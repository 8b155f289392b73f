//! The panes of a `tabs` element.

use std::collections::BTreeSet;

use serde_json::Value;

use super::element::{Element, Layout};
use super::error::unknown;
use super::expression::Expression;
use super::fields::Fields;
use super::node::Node;

/// One pane.
#[derive(Clone, Debug, PartialEq)]
pub struct Tab {
    /// The id, which may be any text that is unique among the sibling panes.
    pub id: String,
    /// The text on the pane's tab.
    pub label: Expression,
    /// The pane's elements.
    pub content: Vec<Element>,
}

pub(super) fn read<'a>(layout: &mut Layout<'a>, it: &Fields<'a>) -> Element {
    let list = it.need("tabs");
    let mut ids = BTreeSet::new();
    let nodes = list.list();
    if nodes.is_empty() && list.is_given() {
        list.error("needs at least one tab");
    }
    let read = |(index, node): (usize, &Node<'a>)| node.fields(|it| tab(layout, it, index, &mut ids));
    let tabs: Vec<_> = nodes.iter().enumerate().filter_map(read).collect();
    Element::Tabs { default_tab: default_tab(&it.get("default_tab"), &tabs).unwrap_or_default(), tabs }
}

fn tab<'a>(layout: &mut Layout<'a>, it: &Fields<'a>, index: usize, ids: &mut BTreeSet<String>) -> Tab {
    let [node, label] = it.need_either("id", "label");
    let id = node.string().unwrap_or_else(|| format!("#{index}"));
    node.claim(&id, ids);
    let label = layout.scope.label(&label).unwrap_or_else(|| id.as_str().into());
    Tab { id, label, content: layout.elements(&it.get("content")) }
}

/// Reads the default tab, which is given as an id or as an index.
fn default_tab(node: &Node, tabs: &[Tab]) -> Option<usize> {
    let last = u32::try_from(tabs.len().checked_sub(1)?).ok()?;
    let Value::String(id) = node.value()? else { return node.whole(0..=last)?.try_into().ok() };
    let index = tabs.iter().position(|tab| tab.id == *id);
    if index.is_none() {
        node.error(unknown("tab", id, tabs.iter().map(|tab| tab.id.as_str())));
    }
    index
}
