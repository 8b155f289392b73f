//! The columns and row buttons of a `data_table`.

use serde_json::Value;

use super::action::{Action, ActionId};
use super::element::Layout;
use super::expression::Expression;
use super::fields::{Fields, Others};
use super::keywords::keywords;
use super::node::Node;
use super::style::Variant;

/// The variables that hold the row, in the label and the parameters of a [`RowAction`].
pub const ROW_VARIABLES: [&str; 2] = ["row", "item"];

/// One column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// The key of the value that the column shows from each row.
    pub key: String,
    /// The column's heading.
    pub label: String,
    /// How the column formats numbers.
    pub format: CellFormat,
}

keywords! {
    /// How a column writes numbers.
    CellFormat, "format":
    Plain = "plain",
    Bytes = "bytes",
}

/// A button on every row.
#[derive(Clone, Debug, PartialEq)]
pub struct RowAction {
    /// The button's text.
    pub label: Expression,
    /// The button's colour.
    pub variant: Variant,
    /// The action that a press performs.
    pub action: ActionId,
}

pub(super) fn columns(list: &Node) -> Vec<Column> {
    let column = |node: &Node| match node.value() {
        Some(Value::String(key)) => {
            Some(Column { key: key.clone(), label: key.clone(), format: CellFormat::Plain })
        }
        _ => node.fields(|it| {
            let key = it.need("key").string().unwrap_or_default();
            let format = it.get("format").keyword().unwrap_or(CellFormat::Plain);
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

/// Reads a row's button from a table that has an `action`, or that is an action itself.
fn button<'a>(layout: &mut Layout<'a>, it: &Fields<'a>) -> Option<RowAction> {
    it.treat_others(Others::Warn);
    let inner = it.get("action");
    let id = it.any(&["id", "name"]).str();
    let name = id.or(inner.value().and_then(Value::as_str)).unwrap_or("Run");
    let label = layout.scope.label(&it.get("label")).unwrap_or_else(|| name.into());
    let variant = it.get("variant").keyword_or(Variant::Default);
    let action = if inner.is_given() {
        layout.action(&inner)?
    } else {
        layout.actions.add(Action::read(it, &layout.scope))
    };
    Some(RowAction { label, variant, action })
}
