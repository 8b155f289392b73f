//! The inputs of a `form`. Authors bring habits from other form libraries, so their usual spellings all work.

use std::collections::BTreeSet;

use serde_json::Value;

use super::fields::{Fields, Others};
use super::keywords::keywords;
use super::node::Node;
use super::{limits, value};

keywords! {
    /// The control of a field. Apart from `textarea` and `select`, the name is a `type` of HTML's `input`.
    Input, "type of input":
    Text = "text" | "string",
    Textarea = "textarea" | "text_area",
    Number = "number" | "integer" | "float",
    Checkbox = "checkbox" | "boolean" | "bool" | "switch",
    Select = "select" | "dropdown",
    Radio = "radio",
    Email = "email",
    Url = "url",
    Password = "password",
    Date = "date",
    Hidden = "hidden",
}

/// One input.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// The name of the parameter that the input fills.
    pub name: String,
    /// The text beside the input.
    pub label: String,
    /// The kind of control.
    pub input: Input,
    /// Whether the input must be filled.
    pub required: bool,
    /// The text to show while the input is empty.
    pub placeholder: Option<String>,
    /// The text to show below the input.
    pub help: Option<String>,
    /// The initial value, or null.
    pub default: Value,
    /// What a `select` or `radio` offers.
    pub options: Vec<Choice>,
}

/// One of a field's options.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    /// The value that the action sends.
    pub value: Value,
    /// The text that the viewer sees.
    pub label: String,
}

pub(super) fn fields(list: &Node) -> Vec<Field> {
    let mut names = BTreeSet::new();
    let read = |node: &Node| {
        let field = match node.value() {
            Some(Value::String(name)) => Field::named(name),
            _ => node.fields(Field::read)??,
        };
        if field.name.chars().count() > limits::NAME {
            node.error(format_args!("a name has at most {} characters", limits::NAME));
        }
        node.claim(&field.name, &mut names);
        Some(field)
    };
    list.list().iter().filter_map(read).collect()
}

impl Field {
    /// Converts what a browser has `posted` into the parameter's value, or `None` to leave the parameter out. A browser
    /// posts an option as its index.
    pub fn value(&self, posted: Option<&str>) -> Result<Option<Value>, &'static str> {
        let text = posted.unwrap_or_default();
        Ok(Some(match self.input {
            Input::Hidden => self.default.clone(),
            _ if self.required && text.is_empty() => return Err("it is required"),
            Input::Checkbox => posted.is_some().into(),
            Input::Number | Input::Date | Input::Select | Input::Radio if text.is_empty() => return Ok(None),
            Input::Number => value::of_number(value::number(&text.into()).ok_or("it must be a number")?),
            Input::Select | Input::Radio => {
                let choice = text.parse().ok().and_then(|index: usize| self.options.get(index));
                choice.ok_or("it is none of the options")?.value.clone()
            }
            _ => text.replace("\r\n", "\n").into(),
        }))
    }

    fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            label: name.to_owned(),
            input: Input::Text,
            required: false,
            placeholder: None,
            help: None,
            default: Value::Null,
            options: Vec::new(),
        }
    }

    fn read(it: &Fields) -> Option<Self> {
        it.treat_others(Others::Warn);
        let name = it.any(&["name", "id", "key"]);
        if !name.is_given() {
            name.error("is required");
        }
        let label = it.get("label").string();
        let options: Vec<_> =
            it.any(&["options", "choices"]).list().iter().filter_map(Choice::read).collect();
        let usual = if options.is_empty() { Input::Text } else { Input::Select };
        let input = it.any(&["type", "field_type", "input_type"]).keyword_or(usual);
        let required = it.get("required").flag();
        let placeholder = it.get("placeholder").string();
        let help = it.any(&["help", "help_text", "description"]).string();
        let default = it.any(&["default", "default_value", "value"]).value().cloned().unwrap_or_default();
        let name = name.string()?;
        let label = label.unwrap_or_else(|| name.clone());
        Some(Self { name, label, input, required, placeholder, help, default, options })
    }
}

impl Choice {
    fn read(node: &Node) -> Option<Self> {
        let new = |value: &Value, label: Option<String>| Self {
            label: label.unwrap_or_else(|| value.as_str().map_or_else(|| value.to_string(), str::to_owned)),
            value: value.clone(),
        };
        match node.value()? {
            Value::Object(_) => node.fields(|it| {
                it.treat_others(Others::Warn);
                let [value, label] = it.need_either("value", "label");
                Some(new(value.value().or(label.value())?, label.string()))
            })?,
            value => Some(new(value, None)),
        }
    }
}
