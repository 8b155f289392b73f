//! A manifest's `[ui]` table, with the entries that stand in files of their own.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use mediacell_ui::{Budget, ParseRefusal, Ui};
use serde::Deserialize;
use serde_json::Value;

use super::Kind;
use super::manifest::Manifest;
use crate::json::{self, ParseError};

/// The memory that all of a plugin's pages and widgets may take as trees. Each tenant's load keeps them.
const TREE_BYTES: usize = 16 << 20;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Document {
    ui: Entries,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Entries {
    pages: Vec<Value>,
    widgets: Vec<Value>,
}

/// Returns the validated pages and widgets, or every fault in them.
pub fn read(manifest: &Manifest, files: &BTreeMap<PathBuf, Bytes>) -> Result<Ui, Vec<String>> {
    // Faults in the table's shape have been reported with the manifest's.
    let Entries { mut pages, mut widgets } = manifest.source.parse::<Document>().unwrap_or_default().ui;
    let mut faults = Vec::new();
    if pages.len() + widgets.len() > 0 && !manifest.kinds().contains(&Kind::UiPage) {
        faults.push(
            manifest.error(&manifest.plugin.kind, "kind: pages and widgets need \"ui_page\"").to_string(),
        );
    }
    let budget = Budget::new(TREE_BYTES, &ThreadMeter);
    let mut is_too_large = false;
    for entries in [&mut pages, &mut widgets] {
        entries.retain_mut(|entry| {
            let Some(name) = entry["file"].as_str().filter(|_| !is_too_large && !budget.is_exhausted())
            else {
                return budget.spend_on(entry).is_ok();
            };
            let text = encoding_rs::UTF_8.decode(files.get(Path::new(name)).map_or(&[], |bytes| bytes)).0;
            match json::parse_within(text.as_bytes(), TREE_BYTES) {
                Ok(parsed) => *entry = parsed,
                Err(error @ ParseError::Invalid(_)) => {
                    faults.push(format!("{name:.200} is not JSON: {error}"));
                    return false;
                }
                Err(_) => is_too_large = true,
            }
            !is_too_large && budget.spend_on(entry).is_ok()
        });
    }
    if is_too_large || budget.is_exhausted() {
        return Err(vec![format!(
            "ui: the pages and widgets take more than {} MiB of memory together",
            TREE_BYTES >> 20
        )]);
    }
    match Ui::parse(manifest.name(), &pages, &widgets) {
        Ok(ui) if faults.is_empty() => Ok(ui),
        outcome => {
            faults.extend(outcome.err().iter().flatten().map(ToString::to_string));
            Err(faults)
        }
    }
}

/// Charges a page's work to the party whose turn the thread is running.
#[derive(Debug)]
struct ThreadMeter;

impl mediacell_ui::Meter for ThreadMeter {
    fn charge(&self, bytes: usize) -> Result<(), String> {
        crate::meter::charge(bytes).map_err(|exhausted| exhausted.to_string())
    }

    fn parse(&self, text: &[u8], limit: usize) -> Result<Value, ParseRefusal> {
        json::parse_within(text, limit).map_err(|error| match error {
            ParseError::Invalid(error) => ParseRefusal::Invalid(error),
            ParseError::TooLarge(_) => ParseRefusal::TooLarge,
            ParseError::Exhausted(exhausted) => ParseRefusal::Exhausted(exhausted.to_string()),
        })
    }
}

/// Returns the budget for showing one page or widget.
pub fn page_budget() -> Budget {
    Budget::new(mediacell_ui::limits::COST, &ThreadMeter)
}
