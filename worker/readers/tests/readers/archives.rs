use serde_json::json;

use crate::fixture::Fixture;

#[test]
fn every_archive_of_the_same_folder_lists_the_same_files() {
    for archive in Fixture::all("archives/trip") {
        archive.assert_yields(&json!({"entry_count": 3, "folder_count": 1}));
        let rows = archive.rows("entries");
        let name = &archive.name;
        let row = |name: &str| rows.iter().find(|row| row["name"] == name);
        let letter = row("trip/Grüße 東京.txt").expect(name);
        assert_eq!((&letter["type"], &letter["size"]), (&json!("file"), &json!(3000)), "{name}");
        assert_eq!(
            letter["modified"].as_str().unwrap().trim_end_matches('Z'),
            "2021-06-05T14:30:00",
            "{name}"
        );
        assert_eq!(row(&format!("trip/{}.txt", "long".repeat(30))).expect(name)["size"], 1024);
        assert!(name.contains(".rar") || row("trip/link").unwrap()["type"] == "link", "{name}");

        let is_plain = name == "archives/trip.tar";
        let packed: u64 = rows.iter().filter_map(|row| row["packed_size"].as_u64()).sum();
        assert!(name.contains(".tar.") || packed > 0 && (packed < 1000) != is_plain, "{name}");
        assert_eq!(archive.metadata().extra["compression_ratio"].as_f64().unwrap() < 1.0, is_plain, "{name}");
    }
}

#[test]
fn all_entries_are_counted_and_fifty_are_listed() {
    let mut archive = Fixture::load("archives/many.zip");
    archive.assert_yields(&json!({"entry_count": 60, "description": "Sixty tickets"}));
    assert_eq!(archive.rows("entries").len(), 50);
    archive.limits.archive_entries = 2;
    assert_eq!(archive.rows("entries").len(), 2);
}

#[test]
fn a_zip_file_may_follow_a_program() {
    for archive in ["archives/trip.zip", "archives/trip-zip64.zip"].map(Fixture::load) {
        let prefixed = Fixture::new("a.zip", [&b"#!/bin/sh\nexit\n"[..], &archive.bytes].concat());
        assert_eq!(prefixed.rows("entries"), archive.rows("entries"));
    }
}

#[test]
fn a_name_from_before_unicode_is_in_the_code_page_of_dos() {
    let mut archive = Fixture::load("archives/many.zip");
    let at = archive.bytes.windows(7).rposition(|name| name == b"ticket0").unwrap();
    archive.bytes[at..at + 7].copy_from_slice(b"Gr\x81\xe1e.t");
    assert_eq!(archive.rows("entries")[0]["name"], "Grüße.t");
}
