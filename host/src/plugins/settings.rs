//! The settings that a manifest declares, and the values that the operator and a tenant give them.

use std::collections::BTreeMap;

use mediacell_proto::{json, v1};
use mediacell_store::{PluginOverride, TenantName};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::manifest::Manifest;
use super::permissions::Permissions;
use crate::config::Config;
use crate::text::{nearest, printable};

/// An entry of `[config]`: a bare default, or a table with a `type`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Setting(Declaration);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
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
    /// Returns whether its value is never shown.
    pub fn is_secret(&self) -> bool {
        self.0.secret
    }

    /// Estimates the memory that the setting's default and choices take.
    pub(super) fn weight(&self) -> usize {
        self.0.choices.iter().chain([&self.0.default]).map(mediacell_ui::weight).sum()
    }

    /// Returns whether its value is text, whatever it looks like.
    pub fn takes_text(&self) -> bool {
        self.0.r#type == Type::String
    }

    /// Fails unless the setting may have this value. The error never repeats the value, which could be a secret.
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
            _ => Err(format!("must be one of {:.1000}", Value::from(choices.clone()).to_string())),
        }
    }
}

/// One plugin's settings, for one tenant.
#[derive(Clone, Debug)]
pub struct Settings {
    plugin: String,
    declared: BTreeMap<String, Setting>,
    values: Map<String, Value>,
    /// The first value in the configuration that is wrong.
    pub(super) fault: Option<String>,
    /// The granted environment variables that the plugin must not get.
    pub(super) withheld_variables: Vec<String>,
}

impl Settings {
    /// Returns whether every value is the manifest's default.
    pub(super) fn are_defaults(&self) -> bool {
        let is_default = |(key, Setting(declaration)): (&String, &Setting)| {
            *self.values.get(key).unwrap_or(&Value::Null) == declaration.default
        };
        self.declared.iter().all(is_default)
    }

    /// Overlays the defaults with the configuration's values, and then with the tenant's.
    pub(super) fn resolve(
        manifest: &Manifest,
        config: &Config,
        tenant: &TenantName,
        chosen: Option<&PluginOverride>,
    ) -> Self {
        let plugin = manifest.name().to_owned();
        let declared = manifest.config.clone();
        let defaults =
            declared.iter().map(|(key, Setting(declaration))| (key.clone(), declaration.default.clone()));
        let values = defaults.filter(|(_, default)| !default.is_null()).collect();
        let mut settings = Self { plugin, declared, values, fault: None, withheld_variables: Vec::new() };
        for (key, given) in config.plugins.settings.get(manifest.name()).iter().flat_map(|it| &it.config) {
            // Only the first fault is shown, so no time goes into finding a spelling for the others.
            if settings.fault.is_some() && !settings.declared.contains_key(key) {
                continue;
            }
            if let Err(fault) = settings.set(key, to_json(given.get_ref())) {
                settings.fault.get_or_insert_with(|| config.source.error(given.span(), fault).to_string());
            }
        }
        if let Some(overridden) =
            chosen.filter(|overridden| settings.could_be_redirected(manifest, overridden))
        {
            settings.values.retain(|key, _| !settings.declared[key].0.secret);
            if overridden.withholds_variables || !tenant.is_default() {
                settings.withheld_variables = Permissions::of(manifest).environment;
            }
        }
        for (key, value) in chosen.iter().flat_map(|overridden| &overridden.config) {
            // The value was right when it was stored, so the plugin has changed since.
            if !settings.declared.contains_key(key) {
                tracing::warn!(
                    "a stored setting is ignored: {} has no `{}`",
                    settings.plugin,
                    printable(key)
                );
            } else if let Err(fault) = settings.set(key, value.clone()) {
                tracing::warn!("a stored setting is ignored: {}", printable(&fault));
            }
        }
        settings
    }

    /// Returns whether a tenant's override may point the plugin at another server, which must get neither the
    /// operator's secrets nor the server's environment.
    fn could_be_redirected(&self, manifest: &Manifest, overridden: &PluginOverride) -> bool {
        let is_changed =
            |(key, value): (&String, &Value)| self.values.get(key) != Some(value) && self.is_free_text(key);
        Permissions::of(manifest).domains.is_some() && overridden.config.iter().any(is_changed)
    }

    /// Returns whether `key` is a setting that could hold an address.
    pub fn is_free_text(&self, key: &str) -> bool {
        self.declared.get(key).is_some_and(|Setting(it)| {
            !it.secret
                && it.choices.is_empty()
                && matches!(it.r#type, Type::String | Type::List | Type::Table)
        })
    }

    /// Fails unless `key` is declared and may have this value.
    pub fn check(&self, key: &str, value: &Value) -> Result<(), String> {
        let plugin = &self.plugin;
        let setting = self.declared.get(key).ok_or_else(|| {
            match nearest(key, self.declared.keys().map(String::as_str)) {
                Some(right) => format!("{plugin} has no setting `{key:.100}`; did you mean `{right}`?"),
                None => format!("{plugin} has no settings; remove `{key:.100}`"),
            }
        })?;
        setting.check(value).map_err(|fault| format!("the setting `{key}` of {plugin} {fault}"))
    }

    /// Returns all values, as the plugin gets them.
    pub(super) fn values(&self) -> Value {
        self.values.clone().into()
    }

    /// Returns the values that may be shown, and the names of the secret ones.
    pub fn shown(&self) -> v1::PluginConfig {
        let declare = |(key, Setting(it)): (&String, &Setting)| {
            let default = if it.secret { Value::Null } else { it.default.clone() };
            (key.clone(), serde_json::json!(Declaration { default, ..it.clone() }))
        };
        v1::PluginConfig {
            declared: json::pack(self.declared.iter().map(declare).collect()),
            config: json::pack(self.open_values()),
            secrets: self.values.keys().filter(|key| self.is_secret(key)).cloned().collect(),
            withheld_variables: self.withheld_variables.clone(),
        }
    }

    /// Returns the values of the settings that are not secret.
    pub fn open_values(&self) -> Map<String, Value> {
        let open = self.values.iter().filter(|(key, _)| !self.is_secret(key));
        open.map(|(key, value)| (key.clone(), value.clone())).collect()
    }

    fn is_secret(&self, key: &str) -> bool {
        self.declared.get(key).is_some_and(Setting::is_secret)
    }

    fn set(&mut self, key: &str, value: Value) -> Result<(), String> {
        self.check(key, &value)?;
        self.values.insert(key.to_owned(), value);
        Ok(())
    }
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
