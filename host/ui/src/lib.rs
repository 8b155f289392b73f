//! The pages and widgets that a plugin describes as data.
//!
//! [`Ui::parse`] does all that needs no viewer: it resolves names, fills in defaults and checks addresses. For each
//! viewer, a [`SourceResolver`] then resolves the sources, and [`Bindings`] evaluate expressions over them.
//! `docs/ui-schema.md` specifies the schema.
//!
//! This crate serves the `mediacell` binary, and is no stable interface.

#![forbid(unsafe_code)]

mod action;
mod address;
mod bindings;
mod budget;
mod element;
mod error;
mod expression;
mod fields;
mod form;
mod keywords;
pub mod limits;
mod node;
mod page;
mod resolver;
mod scope;
mod source;
mod style;
mod table;
mod tabs;
#[cfg(test)]
mod tests;
pub mod value;
mod widget;

use std::collections::BTreeSet;

use serde_json::Value;

pub use self::action::{Action, ActionId, Method, Request};
pub use self::bindings::{Bindings, SourceValue};
pub use self::budget::{Budget, EvalError, Meter, ParseRefusal, weight};
pub use self::element::{ChartType, Element};
pub use self::error::SchemaError;
use self::error::{Diagnostics, Place};
pub use self::expression::{Expression, Function, Operator, Path};
use self::fields::Fields;
pub use self::form::{Choice, Field, Input};
use self::node::Node;
pub use self::page::Page;
pub use self::resolver::{Params, SourceResolver};
pub use self::source::{DataSource, Origin};
pub use self::style::{Align, Direction, Justify, ObjectFit, Variant};
pub use self::table::{CellFormat, Column, ROW_VARIABLES, RowAction};
pub use self::tabs::Tab;
pub use self::widget::{Target, Widget};

/// What one plugin adds to the web interface, in the order of its manifest.
#[derive(Clone, Debug, Default)]
pub struct Ui {
    /// The pages, whose ids and routes are unique.
    pub pages: Vec<Page>,
    /// The widgets, whose ids are unique.
    pub widgets: Vec<Widget>,
}

impl Ui {
    /// Validates the entries of `ui.pages` and `ui.widgets`, and reports up to [`limits::ERRORS`] errors.
    pub fn parse(plugin: &str, pages: &[Value], widgets: &[Value]) -> Result<Self, Vec<SchemaError>> {
        let diagnostics = Diagnostics::default();
        let mut page_ids = BTreeSet::new();
        let mut routes = BTreeSet::new();
        let mut widget_ids = BTreeSet::new();
        let pages = entries("pages", pages, &diagnostics, |entry| {
            Page::read(entry, plugin, &mut page_ids, &mut routes)
        });
        let widgets = entries("widgets", widgets, &diagnostics, |entry| Widget::read(entry, &mut widget_ids));
        let errors = diagnostics.errors.take();
        if errors.is_empty() { Ok(Self { pages, widgets }) } else { Err(errors) }
    }

    /// Returns the likely mistakes that do not stop the plugin from loading.
    pub fn warnings(&self) -> impl Iterator<Item = &SchemaError> {
        let of_pages = self.pages.iter().flat_map(|page| &page.warnings);
        of_pages.chain(self.widgets.iter().flat_map(|widget| &widget.warnings))
    }
}

fn entries<'a, T>(
    name: &'static str,
    values: &'a [Value],
    diagnostics: &'a Diagnostics,
    mut read: impl FnMut(&Fields<'a>) -> T,
) -> Vec<T> {
    let place = Place::root().key(name);
    if values.len() > limits::ENTRIES {
        diagnostics.errors.add(&place, format_args!("more than {} {name}", limits::ENTRIES));
    }
    let nodes =
        values.iter().enumerate().map(|(at, value)| Node::new(Some(value), place.index(at), diagnostics));
    nodes.take(limits::ENTRIES).filter(limits::fits).filter_map(|node| node.fields(&mut read)).collect()
}

/// Reads the `id` of a page or widget.
fn read_id(entry: &Fields, taken: &mut BTreeSet<String>) -> String {
    let node = entry.need("id");
    let Some(id) = node.str() else { return String::new() };
    if (1..=64).contains(&id.len())
        && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    {
        node.claim(id, taken);
    } else {
        node.error("use 1 to 64 letters, digits, - and _");
    }
    id.to_owned()
}
