//! TOML as JSON.

use serde_json::Value;

use crate::{Flaw, MAX_DEPTH};

pub fn parse(text: &str) -> Result<Value, Flaw> {
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let offset = error.span().map_or(0, |span| span.start);
        let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Flaw { line, cause: error.message().into() }
    })?;
    convert(toml::Value::Table(table), 0).ok_or_else(|| Flaw::too_deep(1))
}

/// `None` when it nests too deep.
fn convert(value: toml::Value, depth: usize) -> Option<Value> {
    let inner = |value| convert(value, depth + 1);
    match value {
        _ if depth > MAX_DEPTH => None,
        toml::Value::String(text) => Some(text.into()),
        toml::Value::Integer(number) => Some(number.into()),
        toml::Value::Float(number) => Some(number.into()),
        toml::Value::Boolean(switch) => Some(switch.into()),
        toml::Value::Datetime(date) => Some(date.to_string().into()),
        toml::Value::Array(list) => list.into_iter().map(inner).collect(),
        toml::Value::Table(table) => {
            table.into_iter().map(|(key, value)| Some((key, inner(value)?))).collect()
        }
    }
}
