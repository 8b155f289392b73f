//! The author's own cases, in `tests/cases.toml`.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::config::toml_file::{self, TomlFile};
use crate::error::{Error, Result};
use crate::files;

const FILE_NAME: &str = "tests/cases.toml";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cases {
    /// The settings of the whole test.
    pub config: Map<String, Value>,
    #[serde(rename = "case")]
    pub all: Vec<Case>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub name: Option<String>,
    pub function: String,
    /// Fields that override those of the request that a host would make about `file`.
    #[serde(default)]
    pub request: Map<String, Value>,
    pub file: Option<PathBuf>,
    #[serde(default)]
    pub config: Map<String, Value>,
    /// The fields that the reply must have.
    pub expect: Value,
}

impl Cases {
    /// Reads the cases of the plugin in `folder`. A plugin without the file has no cases.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        if !path.exists() {
            return Ok(Self::default());
        }
        let bytes = files::read_bounded(&path, toml_file::MAX_BYTES).map_err(Error::on("read", &path))?;
        let mut cases: Self = TomlFile::decode(&path, &bytes)?.parse()?;
        for case in &mut cases.all {
            case.file = case.file.take().map(|file| path.with_file_name("").join(file));
            case.config = cases.config.clone().into_iter().chain(std::mem::take(&mut case.config)).collect();
        }
        Ok(cases)
    }
}

/// Describes where a reply first differs from `expected`. The reply may have further fields, except `error`.
pub fn difference(expected: &Value, reply: &Value) -> Option<String> {
    match (expected["error"].as_str(), reply["error"].as_str()) {
        (Some(part), Some(error)) if error.contains(part) => {
            let mut shortened = reply.clone();
            shortened["error"] = part.into();
            differ(expected, &shortened, "reply")
        }
        (None, Some(error)) => Some(format!("the reply is an error: {error}")),
        _ => differ(expected, reply, "reply"),
    }
}

fn differ(expected: &Value, found: &Value, place: &str) -> Option<String> {
    match (expected, found) {
        (Value::Object(fields), Value::Object(_) | Value::Null) => {
            fields.iter().find_map(|(name, value)| differ(value, &found[name], &format!("{place}.{name}")))
        }
        (Value::Array(ours), Value::Array(theirs)) if ours.len() == theirs.len() => (0..)
            .zip(ours.iter().zip(theirs))
            .find_map(|(index, (a, b))| differ(a, b, &format!("{place}[{index}]"))),
        (Value::Number(ours), Value::Number(theirs)) if ours.as_f64() == theirs.as_f64() => None,
        _ if expected == found => None,
        _ => Some(format!("{place} is {:.300}, and not {expected}", found.to_string())),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::difference;

    #[test]
    fn a_reply_may_say_more_than_is_expected_but_nothing_else() {
        let reply = json!({"title": "a", "extra": {"n": 2.0}, "tags": [{"x": 1, "y": 2}]});
        assert_eq!(difference(&json!({"extra": {"n": 2}, "tags": [{"x": 1}]}), &reply), None);
        assert_eq!(
            difference(&json!({"extra": {"m": 1}}), &reply).unwrap(),
            "reply.extra.m is null, and not 1"
        );
        assert!(difference(&json!({"tags": []}), &reply).is_some());
        assert!(difference(&json!({"error": ""}), &reply).is_some());

        let error = json!({"error": "too thick to read", "kind": "too_large"});
        assert_eq!(difference(&json!({"error": "thick", "kind": "too_large"}), &error), None);
        assert!(difference(&json!({"error": "thick", "kind": "io"}), &error).is_some());
        assert_eq!(difference(&json!({}), &error).unwrap(), "the reply is an error: too thick to read");
    }
}
