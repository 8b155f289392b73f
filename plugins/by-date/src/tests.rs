//! The plugin as the host calls it.

use mediacell_sdk::serde_json::{Value, from_value, json};
use mediacell_sdk::testing::TestHost;

use super::*;

const MANIFEST: &str = include_str!("../plugin.toml");

fn place(mut item: Value) -> (String, f64) {
    item["modified_at"] = "2024-03-09T12:00:00Z".into();
    let placement = ByDate::organize(from_value(item).unwrap()).unwrap().unwrap();
    assert_eq!(placement.filename, None);
    (placement.folder, placement.confidence)
}

#[test]
fn the_best_date_gives_the_folder_and_the_confidence() {
    TestHost::with_manifest(MANIFEST);
    for (item, folder, confidence) in [
        (json!({"taken_at": "2008-10-22T16:28:39", "year": 2001}), "2008/10", 0.95),
        (json!({"year": 2024}), "2024/03", 0.5),
        (json!({"year": 1999}), "1999", 0.4),
        (json!({"year": -3}), "2024/03", 0.3),
        (json!({"taken_at": "1970-01-01T00:00:00"}), "2024/03", 0.3),
        (json!({"taken_at": "1970-01-01T00:00:00", "year": 1970}), "2024/03", 0.3),
        (json!({"taken_at": "1970-01-01T00:00:00", "year": 1999}), "1999", 0.4),
        (json!({}), "2024/03", 0.3),
    ] {
        assert_eq!(place(item), (folder.into(), confidence));
    }
    assert_eq!(ByDate::organize(Item::default()), Ok(None));
}

#[test]
fn a_year_alone_fills_what_it_can_of_any_format() {
    let host = TestHost::with_manifest(MANIFEST);
    for (format, full, of_year) in [
        ("Photos/%Y/%m %B/", "Photos/2024/03 March", "Photos/1999"),
        ("Photos/%F", "Photos/2024-03-09", "Photos/1999"),
        ("Year %y", "Year 24", "Year 99"),
    ] {
        host.set("date_format", format);
        assert_eq!(ByDate::initialize(), Ok(()));
        assert_eq!([place(json!({})).0, place(json!({"year": 1999})).0], [full, of_year]);
    }
}

#[test]
fn a_bad_format_stops_the_load() {
    let host = TestHost::with_manifest(MANIFEST);
    let long = "%Y".repeat(101);
    for (format, fault) in [("%Q", "`%Q`"), ("", "empty"), ("/%Y", "empty"), ("../%Y", "dot"), (&long, "200")]
    {
        host.set("date_format", format);
        assert!(ByDate::initialize().unwrap_err().message.contains(fault), "{format}");
    }
}
