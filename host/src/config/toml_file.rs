//! Reads the TOML that people type, and says where it is wrong.

mod bounds;

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use crate::text::{nearest, shorten};

/// The size limit of a configuration file or a manifest.
pub const MAX_BYTES: usize = 1 << 20;
const MAX_FAULTS: usize = 50;

/// A TOML file's text and name.
#[derive(Clone, Debug, Default)]
pub struct TomlFile {
    path: PathBuf,
    text: String,
}

/// A fault at a line of a file.
#[derive(Debug, thiserror::Error)]
pub struct TomlError {
    path: PathBuf,
    line: usize,
    message: String,
}

/// What [`repair`] did to a document.
enum Repair {
    AddedPlaceholder,
    RemovedElement,
    RemovedKey(String),
}

impl Display for TomlError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}: {}", self.path.display(), self.line, self.message)
    }
}

impl TomlFile {
    /// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and any line ending.
    pub fn decode(path: &Path, bytes: &[u8]) -> Result<Self, TomlError> {
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
            [1..=255, 0, ..] => (UTF_16LE, 0),
            [0, 1..=255, ..] => (UTF_16BE, 0),
            _ => (UTF_8, 0),
        });
        let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
        let file = Self { path: path.to_owned(), text: text.replace("\r\n", "\n").replace('\r', "\n") };
        match file.text.find(char::REPLACEMENT_CHARACTER) {
            Some(at) if damaged => {
                Err(file.error(at..at, "the text is not UTF-8 or UTF-16; save it as UTF-8"))
            }
            _ => Ok(file),
        }
    }

    /// Parses the file into `T`.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, TomlError> {
        T::deserialize(toml::de::Deserializer::from(self.tree()?)).map_err(|error| self.explain(&error))
    }

    /// Parses as much as it can, and returns every fault. It removes each wrong value and tries again. A required key
    /// that is missing gets its value from the TOML text `placeholders`.
    pub fn salvage<T: DeserializeOwned>(&self, placeholders: &str) -> (Option<T>, Vec<TomlError>) {
        let placeholders = Self { path: self.path.clone(), text: placeholders.into() };
        let (mut document, placeholders) = match self.tree().and_then(|it| Ok((it, placeholders.tree()?))) {
            Ok(parsed) => parsed,
            Err(error) => return (None, vec![error]),
        };
        let mut faults = Vec::new();
        let mut left_out = Vec::new();
        while faults.len() < MAX_FAULTS {
            let error = match T::deserialize(toml::de::Deserializer::from(document.clone())) {
                Ok(parsed) => return (Some(parsed), faults),
                Err(error) => error,
            };
            let missing =
                error.message().strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`'));
            if missing.is_none_or(|key| !left_out.iter().any(|it| it == key)) {
                faults.push(self.explain(&error));
            }
            let placeholder =
                placeholders.get_ref().iter().find(|(key, _)| Some(&**key.get_ref()) == missing);
            match repair(document.get_mut(), &error.span().unwrap_or_default(), placeholder) {
                Some(Repair::RemovedKey(key)) => left_out.push(key),
                Some(Repair::AddedPlaceholder | Repair::RemovedElement) => {}
                None => break,
            }
        }
        (None, faults)
    }

    /// Builds the TOML tree; no other code does. A tree can take a thousand times the memory of its text, so the text
    /// is measured first.
    fn tree(&self) -> Result<Spanned<DeTable<'_>>, TomlError> {
        bounds::check(self.text.as_bytes()).map_err(|(at, excess)| self.error(at..at, excess))?;
        #[expect(clippy::disallowed_methods, reason = "the text is within the limits")]
        DeTable::parse(&self.text).map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &toml::de::Error) -> TomlError {
        let span = error.span().unwrap_or_default();
        let message = suggest(error.message()).unwrap_or_else(|| {
            let start =
                self.text.get(..span.start).and_then(|before| before.rfind('\n')).map_or(0, |at| at + 1);
            explain(error.message(), self.text[start..].lines().next().unwrap_or_default())
        });
        self.error(span, message)
    }

    /// Returns an error at the line where `span` starts.
    pub fn error(&self, span: Range<usize>, message: impl Display) -> TomlError {
        let line = self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1;
        TomlError { path: self.path.clone(), line, message: shorten(message.to_string(), 1000) }
    }
}

/// Adds `placeholder` to the table at `span`, or else removes what is there. Returns `None` if it can do neither.
fn repair<'a>(
    table: &mut DeTable<'a>,
    span: &Range<usize>,
    placeholder: Option<(&Spanned<DeString<'a>>, &Spanned<DeValue<'a>>)>,
) -> Option<Repair> {
    let is_inside = |outer: Range<usize>| outer.start <= span.start && span.end <= outer.end;
    let mut wrong = None;
    for (key, value) in table.iter_mut() {
        let is_it = is_inside(key.span()) || is_inside(value.span());
        let inner = match (value.span() == *span, value.get_mut(), placeholder) {
            (true, DeValue::Table(inner), Some((key, value))) if !inner.contains_key(key) => {
                inner.insert(key.clone(), value.clone());
                Some(Repair::AddedPlaceholder)
            }
            (_, DeValue::Table(inner), _) => repair(inner, span, placeholder),
            (_, DeValue::Array(list), _) if list.len() > 1 && list.iter().any(|it| it.span() == *span) => {
                *list = list.iter().filter(|it| it.span() != *span).cloned().collect();
                Some(Repair::RemovedElement)
            }
            _ => None,
        };
        if inner.is_some() {
            return inner;
        }
        wrong = wrong.or(is_it.then(|| key.clone()));
    }
    let key = wrong?;
    table.remove(&key);
    Some(Repair::RemovedKey(key.into_inner().into_owned()))
}

/// Adds the line's key to a message, which helps to find the fault. The value is left out, since it could be a secret.
fn explain(message: &str, line: &str) -> String {
    let key = line.split_once('=').map(|(key, _)| format!("{:.100}: ", key.trim())).unwrap_or_default();
    let hint = if line.contains('\u{a0}') { "; the line has a no-break space" } else { "" };
    format!("{key}{}{hint}", message.replace("expected i64", "expected a whole number"))
}

/// Rewrites serde's "unknown field `x`, expected one of `a`, `b`" to name the nearest spelling.
fn suggest(message: &str) -> Option<String> {
    let what = [("unknown field", "key"), ("unknown variant", "value")];
    let (_, what) = what.into_iter().find(|(start, _)| message.starts_with(start))?;
    let (wrong, valid) = message.split_once('`')?.1.rsplit_once("`, expected")?;
    let right = nearest(wrong, valid.split('`').skip(1).step_by(2))?;
    Some(format!("unknown {what} `{wrong:.100}`; did you mean `{right}`?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Sample {
        name: String,
        allow_unsigned: Option<bool>,
    }

    fn parse(bytes: &[u8]) -> Result<Sample, String> {
        TomlFile::decode("x.toml".as_ref(), bytes)
            .and_then(|file| file.parse())
            .map_err(|error| error.to_string())
    }

    #[test]
    fn every_encoding_and_line_ending_reads_the_same() {
        for mark in ["", "\u{feff}"] {
            for ending in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}# note{ending}name = \"Zoë\"{ending}");
                let utf16 =
                    |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
                for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                    assert_eq!(parse(&bytes).unwrap().name, "Zoë");
                }
            }
        }
    }

    #[test]
    fn errors_name_file_line_and_mend() {
        let error = |bytes: &[u8]| parse(bytes).unwrap_err();
        assert_eq!(
            error(b"\nalow-unsigned = 1"),
            "x.toml:2: unknown key `alow-unsigned`; did you mean `allow_unsigned`?"
        );
        assert!(error("name =\u{a0}'a'".as_bytes()).ends_with("the line has a no-break space"));
        assert_eq!(error(b"\n\nname = 1"), "x.toml:3: name: invalid type: integer `1`, expected a string");
        assert_eq!(
            error(b"\nname = 'Zo\xeb'"),
            "x.toml:2: the text is not UTF-8 or UTF-16; save it as UTF-8"
        );
    }
}
