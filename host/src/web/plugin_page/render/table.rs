//! A table holds all of its rows, and the script sorts, filters and pages them.

use std::borrow::Cow;

use maud::{Markup, html};
use mediacell_ui::value::{self, ENTRY_KEYS};
use mediacell_ui::{CellFormat, Column, Path, ROW_VARIABLES, RowAction};
use serde_json::Value;

use super::{Place, Rendered, class};
use crate::web::show;

/// The most columns taken from the first row, where the schema names none.
const FOUND_COLUMNS: usize = 50;

#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub columns: &'a [Column],
    pub row_actions: &'a [RowAction],
    pub is_sortable: bool,
    pub is_filterable: bool,
    pub page_size: Option<u32>,
}

impl Place<'_> {
    pub(super) fn table(self, data: &Path, table: Table) -> Rendered {
        self.with_rows(data, |rows| {
            let columns = if table.columns.is_empty() { columns_of(rows).into() } else { Cow::from(table.columns) };
            let table = Table { columns: &columns, ..table };
            html! {
                .ui-stack.ui-table id=(self.id()) data-page-size=[table.page_size] {
                    @if table.is_filterable {
                        input.ui-filter.needs-script type="search" placeholder="Filter" aria-label="Filter the rows";
                    }
                    .table tabindex="0" {
                        table {
                            thead { (self.table_head(table, rows)) }
                            tbody { (self.each_row(data, rows, |place, index, row| place.table_row(table, data, index, row))) }
                        }
                    }
                    @if rows.is_empty() { p.ui-empty { "There are no rows." } }
                    footer.needs-script hidden {
                        span role="status" {}
                        button.small type="button" data-turn="-1" { "Previous" }
                        button.small type="button" data-turn="1" { "Next" }
                    }
                }
            }
        })
    }

    fn table_head(self, table: Table, rows: &[Value]) -> Markup {
        let heading = |column: &Column| {
            let first = rows.iter().take(20).map(|row| self.value_of(row, column)).find(|it| !it.is_null());
            html! {
                th.number[first.is_some_and(Value::is_number)] scope="col" {
                    @if table.is_sortable { button.ui-sort type="button" { (column.label) } } @else { (column.label) }
                }
            }
        };
        html! {
            tr {
                (self.page.parts(table.columns, heading))
                @if !table.row_actions.is_empty() { th scope="col" { span.unseen { "Actions" } } }
            }
        }
    }

    fn value_of<'r>(self, row: &'r Value, column: &Column) -> &'r Value {
        self.data.budget.spend(column.key.len()).map_or(&Value::Null, |()| value::cell(row, &column.key))
    }

    fn table_row(self, table: Table, data: &Path, index: usize, row: &Value) -> Markup {
        let cell = |column: &Column| {
            let cell = self.value_of(row, column);
            let bytes = cell.as_u64().filter(|_| column.format == CellFormat::Bytes).map(show::bytes);
            html! {
                td.number[cell.is_number()] data-number=[cell.as_number()] {
                    @if let Some(bytes) = bytes { (bytes) } @else { (self.cell(cell)) }
                }
            }
        };
        let as_row = self.data.with(ROW_VARIABLES[0], row, data);
        let place = Place { data: as_row.with_alias(ROW_VARIABLES[1]), ..self };
        let button = |(index, RowAction { label, variant, action }): (usize, &RowAction)| {
            let button =
                place.at(index).button(label, &format!("small {}", class(*variant)), Some(*action), false);
            button.unwrap_or_else(|failure| self.page.failure(&failure))
        };
        html! {
            tr id=(self.id()) data-index=(index) hidden[table.page_size.is_some_and(|size| index >= size as usize)] {
                (self.page.parts(table.columns, cell))
                @if !table.row_actions.is_empty() {
                    td.ui-row-actions { (self.page.parts(table.row_actions.iter().enumerate(), button)) }
                }
            }
        }
    }
}

fn columns_of(rows: &[Value]) -> Vec<Column> {
    let column = |key: &str| Column { key: key.into(), label: show::label(key), format: CellFormat::Plain };
    match rows.first() {
        Some(Value::Object(first)) => first.keys().take(FOUND_COLUMNS).map(|key| column(key)).collect(),
        Some(Value::Array(first)) => {
            (0..first.len().min(FOUND_COLUMNS)).map(|at| column(&at.to_string())).collect()
        }
        _ => vec![column(ENTRY_KEYS[1])],
    }
}
