//! The settings that a manifest declares, and the values that an operator gives them.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::config::Config;
use crate::text::nearest;
use crate::toml_file::TomlError;

/// An entry of `[config]`: a bare default, or a table with a `type`.
#[derive(Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Setting(Declaration);

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Declaration {
    r#type: Type,
    default: Value,
    description: String,
    min: Option<f64>,
    max: Option<f64>,
    choices: Vec<Value>,
    secret: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Type {
    #[default]
    String,
    Integer,
    #[serde(alias = "number")]
    Float,
    #[serde(alias = "bool")]
    Boolean,
    #[serde(alias = "array")]
    List,
    #[serde(alias = "object")]
    Table,
}

impl Type {
    fn of(value: &Value) -> Self {
        match value {
            Value::String(_) | Value::Null => Self::String,
            Value::Number(number) if number.is_f64() => Self::Float,
            Value::Number(_) => Self::Integer,
            Value::Bool(_) => Self::Boolean,
            Value::Array(_) => Self::List,
            Value::Object(_) => Self::Table,
        }
    }
}

impl TryFrom<toml::Value> for Setting {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let value = to_json(&value);
        if value.get("type").is_none() {
            return Ok(Self(Declaration {
                r#type: Type::of(&value),
                default: value,
                ..Declaration::default()
            }));
        }
        let setting = Self(serde_json::from_value(value).map_err(|error| error.to_string())?);
        if !setting.0.default.is_null() {
            setting.check(&setting.0.default).map_err(|fault| format!("the default {fault}"))?;
        }
        Ok(setting)
    }
}

impl Setting {
    /// The error never repeats the value, which could be a secret.
    fn check(&self, value: &Value) -> Result<(), String> {
        let Declaration { r#type, min, max, choices, .. } = &self.0;
        let found = Type::of(value);
        if value.is_null() || (found != *r#type && (found, *r#type) != (Type::Integer, Type::Float)) {
            return Err(format!("must be of type {type:?}").to_lowercase());
        }
        match (value.as_f64(), min, max) {
            (Some(number), Some(min), _) if number < *min => Err(format!("must be at least {min}")),
            (Some(number), _, Some(max)) if number > *max => Err(format!("must be at most {max}")),
            _ if choices.is_empty() || choices.contains(value) => Ok(()),
            _ => Err(format!("must be one of {}", Value::from(choices.clone()))),
        }
    }
}

/// The defaults of `plugin`, overlaid with the values in the configuration.
pub fn resolve(
    plugin: &str,
    declared: &BTreeMap<String, Setting>,
    config: &Config,
) -> Result<Map<String, Value>, TomlError> {
    let defaults =
        declared.iter().map(|(key, Setting(declaration))| (key.clone(), declaration.default.clone()));
    let mut values: Map<_, _> = defaults.filter(|(_, default)| !default.is_null()).collect();
    for (key, given) in config.plugins.settings.get(plugin).iter().flat_map(|settings| &settings.config) {
        let error = |message| config.source.error(given.span(), message);
        let setting =
            declared.get(key).ok_or_else(|| match nearest(key, declared.keys().map(String::as_str)) {
                Some(right) => error(format!("{plugin} has no setting `{key}`; did you mean `{right}`?")),
                None => error(format!("{plugin} has no settings; remove `{key}`")),
            })?;
        let value = to_json(given.get_ref());
        setting.check(&value).map_err(|fault| error(format!("the setting `{key}` of {plugin} {fault}")))?;
        values.insert(key.clone(), value);
    }
    Ok(values)
}

fn to_json(value: &toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.as_str().into(),
        toml::Value::Integer(number) => (*number).into(),
        toml::Value::Float(number) => (*number).into(),
        toml::Value::Boolean(flag) => (*flag).into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(list) => list.iter().map(to_json).collect(),
        toml::Value::Table(table) => table.iter().map(|(key, value)| (key.clone(), to_json(value))).collect(),
    }
}
