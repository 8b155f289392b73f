//! Converts TOML to JSON.

use serde_json::Value;
use toml_parser::Source;
use toml_parser::lexer::TokenKind;

use crate::parse_error::{MAX_DEPTH, ParseError};

pub fn parse(text: &str) -> Result<Value, ParseError> {
    let line_at = |offset| 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    if let Some(offset) = too_deep_at(text) {
        return Err(ParseError::too_deep(line_at(offset)));
    }
    let table = text.parse().map_err(|error: toml::de::Error| ParseError {
        line: line_at(error.span().map_or(0, |span| span.start)),
        cause: error.message().into(),
    })?;
    Ok(convert(toml::Value::Table(table)))
}

/// Returns the offset at which nesting exceeds `MAX_DEPTH`, if it does. The parser limits brackets and dotted
/// keys separately, but together they can nest deep enough to overflow the stack.
fn too_deep_at(text: &str) -> Option<usize> {
    let mut open = Vec::new();
    let mut depth = 0;
    for token in Source::new(text).lex() {
        match token.kind() {
            TokenKind::Dot => depth += 1,
            TokenKind::LeftCurlyBracket | TokenKind::LeftSquareBracket => {
                depth += 1;
                open.push(depth);
            }
            TokenKind::RightCurlyBracket | TokenKind::RightSquareBracket => drop(open.pop()),
            TokenKind::Comma | TokenKind::Newline => depth = open.last().copied().unwrap_or(0),
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Some(token.span().start());
        }
    }
    None
}

fn convert(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(switch) => switch.into(),
        toml::Value::Datetime(date) => date.to_string().into(),
        toml::Value::Array(list) => list.into_iter().map(convert).collect(),
        toml::Value::Table(table) => table.into_iter().map(|(key, value)| (key, convert(value))).collect(),
    }
}
