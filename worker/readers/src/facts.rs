//! Stores a reader's findings in `Metadata::extra`, tidied and small enough that the host keeps them.

use mediacell_contract::Metadata;
use serde_json::Value;

use crate::text::excerpt::one_line;

/// The longest name, value or table cell.
pub const LABEL_CHARACTERS: usize = 1000;
/// The host drops a value that takes `extra` past 256 KB, and a file may have several tables.
const TABLE_BYTES: usize = 100 << 10;

pub trait Facts {
    /// Records a value, unless it is null or blank.
    fn put(&mut self, key: &str, value: impl Into<Value>);

    /// Records a list of flat objects, without their null and blank fields.
    fn put_table(&mut self, key: &str, rows: impl IntoIterator<Item = Value>);
}

impl Facts for Metadata {
    fn put(&mut self, key: &str, value: impl Into<Value>) {
        self.extra.extend(tidy(value.into()).map(|value| (key.into(), value)));
    }

    fn put_table(&mut self, key: &str, rows: impl IntoIterator<Item = Value>) {
        let mut bytes = 0;
        let fits = |row: &Value| {
            bytes += row.to_string().len();
            bytes <= TABLE_BYTES
        };
        let rows: Vec<_> = rows.into_iter().filter_map(tidy).take_while(fits).collect();
        if !rows.is_empty() {
            self.extra.insert(key.into(), rows.into());
        }
    }
}

/// Normalises a title or name to one line of bounded length. Returns `None` if it is blank.
pub fn label(text: &str) -> Option<String> {
    one_line(text, LABEL_CHARACTERS)
}

/// Rounds a number to `decimals` decimal places.
pub fn rounded(number: f64, decimals: i32) -> f64 {
    (number * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals)
}

fn tidy(value: Value) -> Option<Value> {
    match value {
        Value::Null => None,
        Value::String(text) => label(&text).map(Value::String),
        Value::Object(fields) => {
            Some(fields.into_iter().filter_map(|(key, value)| Some((key, tidy(value)?))).collect())
        }
        value => Some(value),
    }
}
