//! Spreadsheets and delimited text. Their first rows become the text, and their sheets a table.
//!
//! Workbooks are parsed here, so that no sheet is loaded whole. The top of `lib.rs` says why no crate served.

pub mod csv;
mod numbers;
pub mod ods;
pub mod xls;
pub mod xlsx;

use std::collections::BTreeMap;

use mediacell_contract::Metadata;
use serde_json::json;

use crate::Limits;
use crate::facts::{Facts, label};
use crate::text::excerpt::{Excerpt, one_line};

const MAX_SHEETS: usize = 2000;

enum Cell {
    Text(String),
    /// An index into the workbook's strings, which are read last and only as far as they are needed.
    Shared(u64),
}

#[derive(Default)]
struct Sheet {
    name: Option<String>,
    is_hidden: bool,
    /// The number of the last row in use, where known.
    last_row: Option<u64>,
    /// The number of the last column in use, where known.
    last_column: Option<u64>,
    /// The non-empty cells, keyed by row number.
    rows: BTreeMap<u64, Vec<Cell>>,
}

/// Gathers sheets within the limits. Cells go to the sheet that was begun last.
struct Book<'a> {
    limits: &'a Limits,
    sheets: Vec<Sheet>,
    strings: BTreeMap<u64, String>,
    /// The characters that cells may still take.
    cell_budget: usize,
    /// The characters that shared strings may still take.
    string_budget: usize,
}

impl<'a> Book<'a> {
    fn new(limits: &'a Limits) -> Self {
        Self {
            limits,
            sheets: Vec::new(),
            strings: BTreeMap::new(),
            cell_budget: limits.document_characters,
            string_budget: limits.document_characters,
        }
    }

    fn begin(&mut self, name: &str, is_hidden: bool) {
        self.sheets.push(Sheet { name: label(name), is_hidden, ..Sheet::default() });
    }

    fn set_size(&mut self, rows: Option<u64>, columns: Option<u64>) {
        if let Some(sheet) = self.sheets.last_mut() {
            // Excel gives an empty sheet all the rows that there are.
            sheet.last_row = if columns == Some(0) { columns } else { rows };
            sheet.last_column = columns;
        }
    }

    /// Adds a cell to the current sheet. Returns false once a limit is reached.
    fn add(&mut self, row: u64, cell: Cell) -> bool {
        let Some(sheet) = self.sheets.last_mut() else { return false };
        if self.cell_budget == 0
            || sheet.rows.len() >= self.limits.sheet_rows && !sheet.rows.contains_key(&row)
        {
            return false;
        }
        let cell = match cell {
            Cell::Text(text) => {
                let Some(text) = one_line(&text, self.cell_budget) else { return true };
                self.cell_budget -= text.chars().count();
                Cell::Text(text)
            }
            Cell::Shared(index) => {
                self.cell_budget -= 1;
                self.strings.entry(index).or_default();
                Cell::Shared(index)
            }
        };
        sheet.rows.entry(row).or_default().push(cell);
        true
    }

    /// Returns whether a cell still needs the shared string at `index`, or a later one.
    fn needs_strings_from(&self, index: u64) -> bool {
        self.string_budget > 0 && self.strings.range(index..).next().is_some()
    }

    fn offer_string(&mut self, index: u64, text: &str) {
        if let Some(slot) = self.strings.get_mut(&index) {
            *slot = one_line(text, self.string_budget).unwrap_or_default();
            self.string_budget -= slot.chars().count();
        }
    }

    fn write(&self, row: &[Cell], text: &mut Excerpt) {
        let cells = row.iter().filter_map(|cell| match cell {
            Cell::Text(text) => Some(text),
            Cell::Shared(index) => self.strings.get(index).filter(|text| !text.is_empty()),
        });
        for (index, cell) in cells.enumerate() {
            text.push(if index == 0 { "" } else { " | " });
            text.push(cell);
        }
        text.end_line();
    }

    /// Records the text and the table of sheets. If `is_whole` is false, sheets may be missing, so no count is given.
    fn record(&self, is_whole: bool, metadata: &mut Metadata) {
        let mut text = Excerpt::new(self.limits.document_characters);
        self.sheets.iter().flat_map(|sheet| sheet.rows.values()).for_each(|row| self.write(row, &mut text));
        metadata.text = text.finish();
        let rows = self.sheets.iter().map(|sheet| {
            let mut first_row = Excerpt::new(200);
            sheet.rows.values().take(1).for_each(|row| self.write(row, &mut first_row));
            json!({
                "name": sheet.name,
                "rows": sheet.last_row,
                "columns": sheet.last_column,
                "first_row": first_row.finish(),
                "hidden": sheet.is_hidden.then_some(true),
            })
        });
        metadata.put_table("sheets", rows);
        metadata.put(
            "sheet_count",
            Some(self.sheets.len()).filter(|count| is_whole && (1..MAX_SHEETS).contains(count)),
        );
    }
}
