//! The columns and row buttons of a `data_table`.

use serde_json::Value;

use super::action::{Action, ActionId};
use super::element::Layout;
use super::expression::Expression;
use super::fields::{Fields, Others};
use super::node::Node;
use super::style::Variant;
use super::words::words;

/// The variables that hold the row, in the label and the parameters of a [`RowAction`].
pub const ROW_VARIABLES: [&str; 2] = ["row", "item"];

/// One column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// What it shows of each row.
    pub key: String,
    /// Its heading.
    pub label: String,
    /// How it writes numbers.
    pub format: CellFormat,
}

words! {
    /// How a column writes numbers.
    CellFormat, "format":
    Plain = "plain",
    Bytes = "bytes",
}

/// A button on every row.
#[derive(Clone, Debug, PartialEq)]
pub struct RowAction {
    /// Its text.
    pub label: Expression,
    /// Its colour.
    pub variant: Variant,
    /// What pressing it does.
    pub action: ActionId,
}

pub(super) fn columns(list: &Node) -> Vec<Column> {
    let column = |node: &Node| match node.value() {
        Some(Value::String(key)) => {
            Some(Column { key: key.clone(), label: key.clone(), format: CellFormat::Plain })
        }
        _ => node.fields(|it| {
            let key = it.need("key").string().unwrap_or_default();
            let format = it.get("format").word().unwrap_or(CellFormat::Plain);
            Column { label: it.get("label").string().unwrap_or_else(|| key.clone()), key, format }
        }),
    };
    list.list().iter().filter_map(column).collect()
}

pub(super) fn row_actions<'a>(layout: &mut Layout<'a>, list: &Node<'a>) -> Vec<RowAction> {
    layout.binding(&ROW_VARIABLES, |layout| {
        let row_action = |node: &Node<'a>| match node.value() {
            Some(Value::String(name)) => {
                let action = layout.action(node)?;
                Some(RowAction { label: name.as_str().into(), variant: Variant::Default, action })
            }
            _ => node.fields(|it| button(layout, it))?,
        };
        list.list().iter().filter_map(row_action).collect()
    })
}

/// A table that has an `action`, or is one.
fn button<'a>(layout: &mut Layout<'a>, it: &Fields<'a>) -> Option<RowAction> {
    it.treat_others(Others::Warn);
    let (inner, id) = (it.get("action"), it.any(&["id", "name"]).str());
    let name = id.or(inner.value().and_then(Value::as_str)).unwrap_or("Run");
    let label = layout.scope.label(&it.get("label")).unwrap_or_else(|| name.into());
    let variant = it.get("variant").word_or(Variant::Default);
    let action = if inner.is_given() {
        layout.action(&inner)?
    } else {
        layout.actions.add(Action::read(it, &layout.scope))
    };
    Some(RowAction { label, variant, action })
}
