//! The form for the settings that a plugin's manifest declares.

use std::collections::HashMap;

use maud::{Markup, html};
use mediacell_proto::v1::{Plugin, SetPluginConfigRequest};
use serde_json::{Map, Value};

use super::{named, page_of};
use crate::error::{Error, Result};
use crate::json::{self, Object, pack};
use crate::service::operations::plugins;
use crate::web::parts::{Tone, field, notice};
use crate::web::{Reply, Visit, address, show};

/// Renders the form, or nothing if the plugin has no settings or its manifest cannot be read.
pub async fn form(visit: &Visit, plugin: &Plugin) -> Markup {
    let shown = visit.call(plugins::config, named(visit)).await.unwrap_or_default();
    let trees = [&shown.declared, &shown.config, &plugin.capabilities].map(|object| unpack(object.as_ref()));
    let (declared, values, capabilities) = match trees {
        [Ok(declared), Ok(values), Ok(capabilities)] => (declared, values, capabilities),
        [Err(error), ..] | [_, Err(error), _] | [.., Err(error)] => {
            return notice(Tone::Warning, error.message);
        }
    };
    let has_network = capabilities.get("network") == Some(&Value::Bool(true));
    html! {
        @if !declared.is_empty() {
            form.card.stack.settings method="post" action={ "/plugin-settings/" (address::segment(&visit.parameter("id"))) } data-async autocomplete="off" {
                (visit.csrf_field())
                h2 { "Settings" }
                @if has_network {
                    p.muted {
                        "A text or list that you change could point this plugin at another server. It then gets neither "
                        "the secret settings from the server's configuration nor any environment variable."
                    }
                }
                @if !shown.withheld_variables.is_empty() {
                    (notice(Tone::Warning, format!("With these settings it does not get {}.", shown.withheld_variables.join(", "))))
                }
                @for (key, declaration) in &declared {
                    (control(key, declaration, values.get(key).unwrap_or_default(), shown.secrets.contains(key)))
                }
                .actions { button.primary { "Save" } span.muted { "An empty number or list returns to its default." } }
            }
        }
    }
}

/// Stores only the settings that were changed, so that the rest follow the defaults and the configuration.
pub async fn save(visit: &Visit) -> Result<Reply> {
    let shown = visit.call(plugins::config, named(visit)).await?;
    let values = unpack(shown.config.as_ref())?;
    let posted = visit.fields::<HashMap<String, String>>()?;
    let mut changes = Map::new();
    for (key, declaration) in unpack(shown.declared.as_ref())? {
        let before = text(values.get(&key).unwrap_or_default());
        let typed = posted.get(&format!("set.{key}")).map(|it| it.replace("\r\n", "\n"));
        let typed = if is_checkbox(&declaration) { Some(typed.is_some().to_string()) } else { typed };
        if let Some(typed) = typed.filter(|typed| *typed != before) {
            let value = parse(&declaration, typed).map_err(|why| Error::invalid(format!("{key}: {why}")))?;
            changes.insert(key, value);
        } else if posted.contains_key(&format!("remove.{key}")) {
            changes.insert(key, Value::Null);
        }
    }
    let id = visit.parameter("id");
    if !changes.is_empty() {
        visit
            .call(plugins::set_config, SetPluginConfigRequest { id: id.clone(), config: pack(changes) })
            .await?;
    }
    Ok(Reply::done(page_of(&id), "The settings are saved."))
}

fn unpack(object: Option<&Object>) -> Result<Map<String, Value>> {
    json::unpack(object).map_err(|error| error.of("the plugin's settings"))
}

fn control(key: &str, declaration: &Value, value: &Value, has_secret: bool) -> Markup {
    let name = format!("set.{key}");
    let label = show::label(key);
    let now = text(value);
    let hint = text(&declaration["description"]);
    let default = text(&declaration["default"]);
    if is_checkbox(declaration) {
        return html! { label.check { input type="checkbox" name=(name) checked[*value == true]; span { (label) " " small.muted { (hint) } } } };
    }
    let choices = match declaration["choices"].as_array().filter(|it| !it.is_empty()) {
        None if declaration["type"] == "boolean" => Some(vec!["true".into(), "false".into()]),
        choices => choices.map(|all| all.iter().map(text).collect::<Vec<_>>()),
    };
    let input = html! {
        @if declaration["secret"] == true {
            input type="password" name=(name) autocomplete="new-password" placeholder=(if has_secret { "Set; type to replace it" } else { "Not set" });
        } @else if let Some(choices) = choices {
            select name=(name) {
                @if !choices.contains(&now) { option value=(now) { (now) } }
                @for choice in &choices { option value=(choice) selected[*choice == now] { (choice) } }
            }
        } @else if declaration["type"] == "integer" || declaration["type"] == "float" {
            input type="number" name=(name) value=(now) placeholder=(default) min=[declaration["min"].as_f64()] max=[declaration["max"].as_f64()]
                step=(if declaration["type"] == "float" { "any" } else { "1" });
        } @else if declaration["type"] != "string" || now.contains('\n') {
            // A browser drops the first line break of a text area.
            textarea.mono name=(name) rows="3" placeholder=(default) spellcheck="false" { "\n" (now) }
        } @else {
            input name=(name) value=(now) spellcheck="false";
        }
    };
    html! {
        (field(&label, input, hint))
        @if has_secret { label.check { input type="checkbox" name={ "remove." (key) }; "Remove " (label.to_lowercase()) } }
    }
}

/// Returns whether a setting is a checkbox. A boolean without a default is not, since it has a third state: unset.
fn is_checkbox(declaration: &Value) -> bool {
    declaration["default"].is_boolean()
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn parse(declaration: &Value, typed: String) -> Result<Value, &'static str> {
    // Emptying a text such as an address is how some plugins are told to do without.
    let replaces_text = declaration["default"].as_str().is_some_and(|default| !default.is_empty());
    match declaration["type"].as_str() {
        _ if !replaces_text && typed.is_empty() => Ok(Value::Null),
        Some("string") => Ok(typed.into()),
        Some("float") => typed.parse::<f64>().map(Value::from).map_err(|_| "it must be a number"),
        Some("integer") => typed.parse::<i64>().map(Value::from).map_err(|_| "it must be a whole number"),
        _ => json::parse(typed.as_bytes()).map_err(|_| r#"write it as JSON, like ["a", "b"] or {"a": 1}"#),
    }
}
