//! Checks that the manual and the bundled manifest match the readers' formats and limits.

use mediacell_readers::{Limits, media_types, thumbnail_types};
use serde_json::json;

const FORMATS: &str = include_str!("../../../../docs/formats.md");
const LIMITS: &str = include_str!("../../../../docs/limits.md");
const MANIFEST: &str = include_str!("../../../../host/bundled/builtin.toml");

fn assert_in(page: &str, heading: &str, rows: impl Iterator<Item = String>) {
    let rule = format!("{}|", "| --- ".repeat(heading.matches('|').count() - 1));
    let table = [heading.into(), rule].into_iter().chain(rows).collect::<Vec<_>>().join("\n");
    assert!(page.contains(&format!("\n\n{table}\n\n")), "the manual should have this table:\n\n{table}\n");
}

#[test]
fn the_manual_lists_the_table_of_formats() {
    let rows = media_types().into_iter().map(|it| {
        let picture = if thumbnail_types().contains(&it.id.as_str()) { "yes" } else { "" };
        format!(
            "| `{}` | {} | {} | {} | {picture} |",
            it.id,
            it.name,
            it.category.unwrap(),
            it.extensions.join(", ")
        )
    });
    assert_in(FORMATS, "| Media type | Format | Category | Extensions | Built-in thumbnail |", rows);
}

#[test]
fn every_limit_is_a_setting_with_the_same_default_and_stands_in_the_manual() {
    let settings = &MANIFEST.parse::<toml::Table>().unwrap()["config"];
    let settings = settings.as_table().unwrap();
    let defaults: serde_json::Map<_, _> =
        settings.iter().map(|(key, it)| (key.clone(), json!(it["default"]))).collect();
    assert_eq!(json!(defaults), json!(Limits::default()));
    let row = |(key, it): (&String, &toml::Value)| {
        format!("| `{key}` | {} | {} |", defaults[key], it["description"].as_str().unwrap())
    };
    assert_in(LIMITS, "| Setting | Default | Meaning |", settings.iter().map(row));
}
