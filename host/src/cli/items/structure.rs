//! Lays out the lists and objects that any plugin may put in `extra`.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use crate::text::printable;

/// The keys that identify a row. Their columns come first, since the plugin's own order of keys is lost in transit.
const LEADING: [&str; 11] =
    ["number", "name", "path", "title", "type", "shape", "rows", "columns", "length", "size", "packed_size"];
/// The widest column. A longer cell overflows, so that it does not push all other rows apart.
const WIDEST: usize = 60;
/// Objects with more keys between them have too little in common for one table.
const MOST_COLUMNS: usize = 32;

/// Formats a value on one line: text as it is, a flat list with commas, and anything deeper as JSON.
pub fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(list) if !list.is_empty() && list.iter().all(|it| !it.is_array() && !it.is_object()) => {
            list.iter().map(text).collect::<Vec<_>>().join(", ")
        }
        value => value.to_string(),
    }
}

pub struct Table(Vec<Column>);

struct Column {
    /// The cells, already escaped for the terminal.
    cells: Vec<String>,
    width: usize,
    is_numeric: bool,
}

impl Table {
    /// Makes a table of a list of objects, with a heading and a row for each, or of one object, with a row for each
    /// key. Returns `None` for any other value.
    pub fn of(value: &Value) -> Option<Self> {
        match value {
            Value::Array(list) => {
                Self::of_rows(&list.iter().map(Value::as_object).collect::<Option<Vec<_>>>()?)
            }
            Value::Object(fields) if !fields.is_empty() => Some(Self(vec![
                Column::new(fields.keys().cloned(), false),
                Column::new(fields.values().map(text), false),
            ])),
            _ => None,
        }
    }

    fn of_rows(rows: &[&Map<String, Value>]) -> Option<Self> {
        let keys: BTreeSet<_> = rows.iter().flat_map(|row| row.keys()).collect();
        if !(1..=MOST_COLUMNS).contains(&keys.len()) {
            return None;
        }
        let column = |key: &String| {
            let values = rows.iter().map(|row| row.get(key).filter(|value| !value.is_null()));
            let is_numeric = values.clone().flatten().all(Value::is_number);
            let cells = values.map(|value| value.map(text).unwrap_or_default());
            Column::new([key.clone()].into_iter().chain(cells), is_numeric)
        };
        let mut columns: Vec<_> = keys.into_iter().map(column).collect();
        // Prose goes last, where it may run on.
        columns.sort_by_cached_key(|column| {
            let rank = LEADING.iter().position(|&key| key == column.cells[0]).unwrap_or(LEADING.len());
            (rank, column.cells.iter().map(|cell| width(cell)).max().filter(|&longest| longest > 24))
        });
        Some(Self(columns))
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        let line = |row| self.0.iter().map(|column| column.padded(row)).collect::<Vec<_>>().join("  ");
        (0..self.0[0].cells.len()).map(line)
    }
}

impl Column {
    fn new(cells: impl Iterator<Item = String>, is_numeric: bool) -> Self {
        let cells: Vec<_> = cells.map(|cell| printable(&cell)).collect();
        let width = cells.iter().map(|cell| width(cell)).filter(|&width| width <= WIDEST).max().unwrap_or(0);
        Self { cells, width, is_numeric }
    }

    fn padded(&self, row: usize) -> String {
        let cell = &self.cells[row];
        let padding = " ".repeat(self.width.saturating_sub(width(cell)));
        if self.is_numeric { padding + cell } else { format!("{cell}{padding}") }
    }
}

/// Returns how many terminal columns `text` takes: none for an accent, two for East Asian scripts and emoji.
fn width(text: &str) -> usize {
    let columns = |character| match u32::from(character) {
        _ if unicode_normalization::char::is_combining_mark(character) => 0,
        0x1100..=0x115f
        | 0x2e80..=0xa4cf
        | 0xac00..=0xd7a3
        | 0xf900..=0xfaff
        | 0xff01..=0xff60
        | 0x1_f300..=0x1_faff
        | 0x2_0000..=0x3_fffd => 2,
        _ => 1,
    };
    text.chars().map(columns).sum()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn lines(value: &Value) -> Vec<String> {
        Table::of(value).unwrap().lines().map(|line| line.trim_end().into()).collect()
    }

    #[test]
    fn names_come_first_and_numbers_line_up_on_the_right() {
        let rows = json!([{"age": 7, "name": "東京"}, {"age": 1200, "name": "e\u{301}", "kind": "x"}]);
        assert_eq!(lines(&rows), ["name   age  kind", "東京     7", "e\u{301}     1200  x"]);
    }

    #[test]
    fn keys_and_cells_cannot_steer_the_terminal() {
        assert_eq!(lines(&json!([{"a\n": "\x1b[2J", "b": 1}])), [r"a\n        b", r"\u{1b}[2J  1"]);
    }

    #[test]
    fn an_object_is_a_row_for_each_key_and_a_plain_list_is_one_line() {
        assert_eq!(lines(&json!({"a": [1, "x"], "long": {"b": 2}})), ["a     1, x", r#"long  {"b":2}"#]);
        for value in [json!([]), json!([{}]), json!({}), json!([1, {"a": 1}]), json!("text")] {
            assert!(Table::of(&value).is_none(), "{value}");
        }
    }
}
