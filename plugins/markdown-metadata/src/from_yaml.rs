//! Converts YAML to JSON. The value is built from the parser's events, so that nesting and aliases can be bounded.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput};
use serde_json::{Map, Number, Value};

use crate::parse_error::{MAX_DEPTH, ParseError};

/// Roughly how many bytes of memory the values may take, counting every copy that an anchor or alias makes.
const MAX_WEIGHT: usize = 8 << 20;
const NODE_WEIGHT: usize = 128;

/// Returns the first document's value, or null if there is none.
pub fn parse(text: &str) -> Result<Value, ParseError> {
    // Text pasted from a web page has no-break spaces, which YAML does not take for spaces.
    let text = &text.replace(":\u{a0}", ": ");
    let mut loader =
        Loader { events: Parser::new_from_str(text), anchors: HashMap::new(), line: 1, weight: 0 };
    let value = loader.node(0)?.unwrap_or_default();
    // Stray text after the value shows only in the next event.
    loader.event()?;
    Ok(value)
}

struct Loader<'a> {
    events: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, Value>,
    line: usize,
    weight: usize,
}

impl<'a> Loader<'a> {
    fn event(&mut self) -> Result<Event<'a>, ParseError> {
        loop {
            match self.events.next() {
                Some(Ok((Event::StreamStart | Event::DocumentStart(_), _))) => {}
                Some(Ok((event, span))) => {
                    self.line = span.start.line();
                    return Ok(event);
                }
                Some(Err(error)) => {
                    return Err(ParseError { line: error.marker().line(), cause: error.info().into() });
                }
                None => return Ok(Event::StreamEnd),
            }
        }
    }

    /// Returns the next value, or `None` at the end of the enclosing list or table.
    fn node(&mut self, depth: usize) -> Result<Option<Value>, ParseError> {
        let event = self.event()?;
        let (value, anchor) = match event {
            Event::Scalar(text, ScalarStyle::Plain, anchor, None) => (typed(&text), anchor),
            Event::Scalar(text, _, anchor, _) => (text.into(), anchor),
            Event::SequenceStart(..) | Event::MappingStart(..) if depth >= MAX_DEPTH => {
                return Err(ParseError::too_deep(self.line));
            }
            Event::SequenceStart(anchor, _) => (self.list(depth + 1)?, anchor),
            Event::MappingStart(anchor, _) => (self.table(depth + 1)?, anchor),
            Event::Alias(anchor) => {
                let copy = self.anchors.get(&anchor).cloned().unwrap_or_default();
                self.weigh(&copy, depth)?;
                return Ok(Some(copy));
            }
            _ => return Ok(None),
        };
        self.charge(NODE_WEIGHT)?;
        if anchor != 0 {
            self.weigh(&value, depth)?;
            self.anchors.insert(anchor, value.clone());
        }
        Ok(Some(value))
    }

    fn list(&mut self, depth: usize) -> Result<Value, ParseError> {
        std::iter::from_fn(|| self.node(depth).transpose()).collect()
    }

    fn table(&mut self, depth: usize) -> Result<Value, ParseError> {
        let mut table = Map::new();
        while let Some(key) = self.node(depth)? {
            let value = self.node(depth)?.unwrap_or_default();
            match key {
                Value::String(key) if key == "<<" => inherit(&mut table, value),
                Value::String(key) => drop(table.insert(key, value)),
                // Lists and tables as keys come from templates such as `{{date}}`, and name nothing.
                Value::Array(_) | Value::Object(_) => {}
                key => drop(table.insert(key.to_string(), value)),
            }
        }
        Ok(table.into())
    }

    /// Accounts for a copy of `value` placed at `depth`.
    fn weigh(&mut self, value: &Value, depth: usize) -> Result<(), ParseError> {
        self.charge(NODE_WEIGHT + value.as_str().map_or(0, str::len))?;
        match value {
            _ if depth > MAX_DEPTH => Err(ParseError::too_deep(self.line)),
            Value::Array(list) => list.iter().try_for_each(|value| self.weigh(value, depth + 1)),
            Value::Object(table) => table.iter().try_for_each(|(key, value)| {
                self.charge(NODE_WEIGHT + key.len())?;
                self.weigh(value, depth + 1)
            }),
            _ => Ok(()),
        }
    }

    fn charge(&mut self, weight: usize) -> Result<(), ParseError> {
        self.weight += weight;
        if self.weight > MAX_WEIGHT {
            return Err(ParseError { line: self.line, cause: "it expands to too many values".into() });
        }
        Ok(())
    }
}

/// Applies a merge key (`<<`). The table's own keys win, and then those of the earlier source.
fn inherit(table: &mut Map<String, Value>, source: Value) {
    match source {
        Value::Array(sources) => sources.into_iter().for_each(|source| inherit(table, source)),
        Value::Object(source) => {
            for (key, value) in source {
                table.entry(key).or_insert(value);
            }
        }
        _ => {}
    }
}

/// Converts an unquoted scalar. It becomes a number only if that loses nothing, so `1.10` and `007` stay as written.
fn typed(text: &str) -> Value {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        _ => match text.parse::<Number>() {
            Ok(number) if number.to_string() == text => number.into(),
            _ => text.into(),
        },
    }
}
