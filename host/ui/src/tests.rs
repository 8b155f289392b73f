//! Schemas go in as JSON, as they do from a manifest.

#![expect(clippy::disallowed_methods, reason = "the tests read their own JSON")]

mod bounds;
mod elements;
mod entries;
mod evaluation;
mod expressions;
mod mutations;
mod properties;
mod resolver;
mod sources;
mod trust;

use serde_json::{Value, json};

use super::{Element, Page, Path, SchemaError, Ui};

const EVERY_ELEMENT: &str = include_str!("tests/every_element.json");

/// Returns a valid page with the source `hits`, overlaid with `fields`.
fn page(fields: &Value) -> Value {
    let mut page = json!({
        "id": "main", "title": "Main", "route": "/plugins/demo/main", "layout": {"type": "divider"},
        "data_sources": {"hits": {"type": "static", "value": []}},
    });
    page.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    page
}

#[track_caller]
fn load(fields: &Value) -> Page {
    Ui::parse("demo", &[page(fields)], &[]).unwrap().pages.remove(0)
}

#[track_caller]
fn element(layout: &Value) -> Element {
    load(&json!({"layout": layout})).layout.remove(0)
}

fn all_errors(pages: &[Value], widgets: &[Value]) -> Vec<String> {
    Ui::parse("demo", pages, widgets).err().iter().flatten().map(SchemaError::to_string).collect()
}

/// Returns the errors of one page, without the start of their paths.
fn errors(fields: &Value) -> Vec<String> {
    all_errors(&[page(fields)], &[]).iter().map(|error| error.replacen("ui.pages[0].", "", 1)).collect()
}

fn layout_errors(layout: &Value) -> Vec<String> {
    errors(&json!({"layout": layout}))
}

fn path(root: &str, steps: &[&str]) -> Path {
    Path { root: root.into(), steps: steps.iter().map(|step| (*step).into()).collect() }
}

/// Lets a page use any memory within its own budget.
#[derive(Debug)]
struct Unmetered;

impl crate::Meter for Unmetered {
    fn charge(&self, _: usize) -> Result<(), String> {
        Ok(())
    }

    #[expect(clippy::disallowed_methods, reason = "the tests' own JSON is small")]
    fn parse(&self, text: &[u8], _: usize) -> Result<Value, crate::ParseRefusal> {
        serde_json::from_slice(text).map_err(crate::ParseRefusal::Invalid)
    }
}

fn budget(units: usize) -> crate::Budget {
    crate::Budget::new(units, &Unmetered)
}
