//! The pages and widgets that a plugin describes as data.
//!
//! [`Ui::parse`] settles all that needs no viewer: it resolves names, fills in defaults and judges addresses.
//! For each viewer, a [`Gathering`] then works out the sources, and [`Bindings`] evaluate expressions over them.
//!
//! This crate serves the `mediacell` binary, and is no stable interface.

#![forbid(unsafe_code)]

mod action;
mod address;
mod bindings;
mod budget;
mod element;
mod expression;
mod fault;
mod fields;
mod form;
mod gathering;
pub mod limits;
mod node;
mod page;
mod scope;
mod source;
mod style;
mod table;
mod tabs;
#[cfg(test)]
mod tests;
pub mod value;
mod widget;
mod words;

use std::collections::BTreeSet;

use serde_json::Value;

pub use self::action::{Action, ActionId, Method, Request};
pub use self::bindings::{Bindings, Datum};
pub use self::budget::{Budget, EvalError, Meter, ParseRefusal, weight};
pub use self::element::{ChartType, Element};
pub use self::expression::{Expression, Function, Operator, Path};
pub use self::fault::SchemaError;
use self::fault::{Findings, Place};
use self::fields::Fields;
pub use self::form::{Choice, Field, Input};
pub use self::gathering::{Gathering, Params};
use self::node::Node;
pub use self::page::Page;
pub use self::source::{DataSource, Origin};
pub use self::style::{Align, Direction, Justify, ObjectFit, Variant};
pub use self::table::{CellFormat, Column, ROW_VARIABLES, RowAction};
pub use self::tabs::Tab;
pub use self::widget::{Target, Widget};

/// What one plugin adds to the web interface, in the order of its manifest.
#[derive(Clone, Debug, Default)]
pub struct Ui {
    /// Ids and routes are unique.
    pub pages: Vec<Page>,
    /// Ids are unique.
    pub widgets: Vec<Widget>,
}

impl Ui {
    /// Validates the entries of `ui.pages` and `ui.widgets`, and reports up to [`limits::FAULTS`] faults.
    pub fn parse(plugin: &str, pages: &[Value], widgets: &[Value]) -> Result<Self, Vec<SchemaError>> {
        let findings = Findings::default();
        let (mut page_ids, mut routes, mut widget_ids) = Default::default();
        let pages =
            entries("pages", pages, &findings, |entry| Page::read(entry, plugin, &mut page_ids, &mut routes));
        let widgets = entries("widgets", widgets, &findings, |entry| Widget::read(entry, &mut widget_ids));
        let faults = findings.faults.take();
        if faults.is_empty() { Ok(Self { pages, widgets }) } else { Err(faults) }
    }

    /// What is probably a mistake, but does not stop the plugin from loading.
    pub fn warnings(&self) -> impl Iterator<Item = &SchemaError> {
        let of_pages = self.pages.iter().flat_map(|page| &page.warnings);
        of_pages.chain(self.widgets.iter().flat_map(|widget| &widget.warnings))
    }
}

fn entries<'a, T>(
    name: &'static str,
    values: &'a [Value],
    findings: &'a Findings,
    mut read: impl FnMut(&Fields<'a>) -> T,
) -> Vec<T> {
    let place = Place::root().key(name);
    if values.len() > limits::ENTRIES {
        findings.faults.add(&place, format_args!("more than {} {name}", limits::ENTRIES));
    }
    let nodes =
        values.iter().enumerate().map(|(at, value)| Node::new(Some(value), place.index(at), findings));
    nodes.take(limits::ENTRIES).filter(limits::fits).filter_map(|node| node.fields(&mut read)).collect()
}

/// The `id` of a page or widget.
fn read_id(entry: &Fields, taken: &mut BTreeSet<String>) -> String {
    let node = entry.need("id");
    let Some(id) = node.str() else { return String::new() };
    if (1..=64).contains(&id.len())
        && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    {
        node.claim(id, taken);
    } else {
        node.fault("use 1 to 64 letters, digits, - and _");
    }
    id.to_owned()
}
