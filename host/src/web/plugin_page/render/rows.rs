//! The elements that show many rows.

use std::collections::BTreeMap;

use maud::{Markup, html};
use mediacell_proto::v1::Item;
use mediacell_ui::{ChartType, Element, Expression, Path, value};
use serde::Deserialize;
use serde_json::Value;

use super::{Place, Rendered, sizes};
use crate::web::parts::{Tone, notice};
use crate::web::plugin_page::chart::{self, Chart};
use crate::web::{cards, show};

/// The most rows that one element shows.
const ROWS: usize = 5000;
/// How much of a row's id is used to tell it from the others.
const ID_BYTES: usize = 256;

impl<'a> Place<'a> {
    /// Has `render` show the first rows at `data`, and says so if there are more.
    pub(super) fn with_rows(self, data: &Path, render: impl FnOnce(&[Value]) -> Markup) -> Rendered {
        let rows = value::rows(self.data.look_up(data)?, self.data.budget)?;
        Ok(html! {
            (render(&rows[..rows.len().min(ROWS)]))
            @if rows.len() > ROWS {
                @let [shown, all] = [ROWS, rows.len()].map(|count| show::number(count as u64));
                (notice(Tone::Warning, format!("Only the first {shown} of {all} rows are shown.")))
            }
        })
    }

    /// Renders each row. A row with an `id` keeps its key wherever it moves, and so keeps whatever was typed into it.
    pub(super) fn each_row<'r>(
        self,
        data: &Path,
        rows: &'r [Value],
        mut render: impl FnMut(Self, usize, &'r Value) -> Markup,
    ) -> Markup {
        let depends_on_library = self.depends_on_library || self.data.reads_library([data]);
        let mut seen = BTreeMap::<_, usize>::new();
        self.page.parts(rows.iter().enumerate(), |(index, row)| {
            let id = match &row["id"] {
                Value::String(id) => id[..id.floor_char_boundary(ID_BYTES)].to_owned(),
                Value::Number(id) => id.to_string(),
                _ => String::new(),
            };
            let place = self.at(&id);
            let repeats = seen.entry(id).or_default();
            let place = place.at(*repeats);
            *repeats += 1;
            render(Self { depends_on_library, ..place }, index, row)
        })
    }

    fn template(self, data: &Path, variable: &str, row: &Value, template: &[Element]) -> Markup {
        Place { data: self.data.with(variable, row, data), ..self }.elements(template)
    }

    pub(super) fn repeat(self, data: &Path, variable: &str, template: &[Element]) -> Rendered {
        self.with_rows(data, |rows| {
            self.each_row(data, rows, |place, _, row| place.template(data, variable, row, template))
        })
    }

    pub(super) fn list(
        self,
        data: &Path,
        variable: &str,
        template: &[Element],
        is_divided: bool,
    ) -> Rendered {
        let entry = |place: Self, _, row: &Value| html! { li id=(place.id()) { (place.template(data, variable, row, template)) } };
        self.with_rows(data, |rows| {
            html! {
                ul.ui-list.ui-divided[is_divided] id=(self.id()) { (self.each_row(data, rows, entry)) }
                @if rows.is_empty() { p.ui-empty { "The list is empty." } }
            }
        })
    }

    pub(super) fn media_grid(self, data: &Path, columns: Option<u32>, gap: Option<u32>) -> Rendered {
        let tile = |row: &Value| match self.data.budget.spend_on(row).map(|()| item(row)) {
            Ok(Some(item)) => cards::tile(&item),
            Ok(None) => html! { li { (notice(Tone::Warning, "This row is not an item.")) } },
            Err(failure) => self.page.failure(&failure),
        };
        self.with_rows(data, |rows| {
            html! {
                ul.tiles id=(self.id()) data-columns=[columns] data-sizes=[sizes([("gap", gap), ("columns", columns)])] {
                    (self.page.parts(rows, tile))
                }
                @if rows.is_empty() { p.ui-empty { "There are no items." } }
            }
        })
    }

    /// Renders an object, or rows that each have a name and a `value`.
    pub(super) fn description_list(self, data: &Path, is_horizontal: bool) -> Rendered {
        let pair = |name: Markup, value: &Value| html! { dt { (name) } dd { (self.cell(value)) } };
        let pairs = |(index, row): (usize, &Value)| {
            let name = ["key", "label", "term", "name"].iter().find_map(|key| row.get(key));
            match (name.zip(row.get("value")), row) {
                (Some((name, value)), _) => pair(self.cell(name), value),
                (None, Value::Array(both)) if both.len() == 2 => pair(self.cell(&both[0]), &both[1]),
                (None, Value::Object(all)) => {
                    self.page.parts(all, |(name, value)| pair(html! { (name) }, value))
                }
                (None, single) => pair(html! { (index + 1) }, single),
            }
        };
        self.with_rows(data, |rows| {
            html! {
                dl.ui-pairs.facts[is_horizontal] { (self.page.parts(rows.iter().enumerate(), pairs)) }
                @if rows.is_empty() { p.ui-empty { "There is nothing to list." } }
            }
        })
    }

    pub(super) fn chart(
        self,
        kind: ChartType,
        data: &Path,
        [x_key, y_key]: [Option<&str>; 2],
        title: Option<&'a Expression>,
    ) -> Rendered {
        let rows = value::rows(self.data.look_up(data)?, self.data.budget)?;
        let keys = x_key.unwrap_or_default().len() + y_key.unwrap_or_default().len();
        for row in rows.iter().take(chart::ROWS) {
            self.data.budget.spend(keys).and_then(|()| self.data.budget.spend_on(row))?;
        }
        let title = title.map(|title| self.data.text(title)).transpose()?;
        Ok(Chart { kind, title: title.as_deref(), x_key, y_key }.draw(&rows))
    }

    /// Renders a value as text, with commas between a list's entries.
    pub(super) fn cell(self, cell: &Value) -> Markup {
        if let Err(failure) = self.data.budget.spend_on(cell) {
            return self.page.failure(&failure);
        }
        let parts = cell.as_array().map_or(std::slice::from_ref(cell), Vec::as_slice);
        html! { @for (index, part) in parts.iter().enumerate() { @if index > 0 { ", " } (value::text(part)) } }
    }
}

/// Reads a row as an item. A field without a value may be null or absent.
fn item(row: &Value) -> Option<Item> {
    let known = row.as_object()?.iter().filter(|(_, value)| !value.is_null());
    Item::deserialize(known.map(|(name, value)| (name.clone(), value.clone())).collect::<Value>()).ok()
}
