//! The plugin as the host calls it.

use mediacell_sdk::serde_json::{from_value, json};
use mediacell_sdk::testing::TestHost;

use super::*;

const MANIFEST: &str = include_str!("../plugin.toml");

fn tags(metadata: &Value) -> Vec<String> {
    let request = json!({"path": "/a.jpg", "media_type": "jpeg", "metadata": metadata});
    ExifTagger::extract_metadata(from_value(request).unwrap()).unwrap().tags
}

fn photo() -> Value {
    let extra = json!({"camera_model": "COOLPIX P6000 ", "gps_latitude": 43.47, "gps_longitude": 0});
    json!({"taken_at": "2008-10-02T16:28:09", "year": 2008, "tags": ["earlier"], "extra": extra})
}

#[test]
fn a_photo_gets_four_tags() {
    TestHost::with_manifest(MANIFEST);
    assert_eq!(ExifTagger::initialize(), Ok(()));
    assert_eq!(
        tags(&photo()),
        ["camera:COOLPIX P6000", "date:2008-10-02", "year:2008", "location:geotagged"]
    );
}

#[test]
fn settings_switch_tags_off() {
    let host = TestHost::with_manifest(MANIFEST);
    host.set("include_camera_model", false);
    assert_eq!(tags(&photo()), ["date:2008-10-02", "year:2008", "location:geotagged"]);
    host.set("include_location", false);
    host.set("date_format", "");
    assert_eq!(tags(&photo()), ["year:2008"]);
}

#[test]
fn each_directive_is_written() {
    let host = TestHost::with_manifest(MANIFEST);
    for (format, date) in [
        ("%Y/%m", "date:2008/10"),
        ("%d %B ’%y", "date:02 October ’08"),
        ("%b %F %H.%M.%S %%d", "date:Oct 2008-10-02 16.28.09 %d"),
    ] {
        host.set("date_format", format);
        assert_eq!(ExifTagger::initialize(), Ok(()));
        assert_eq!(tags(&photo())[1], date);
    }
}

#[test]
fn an_unknown_directive_stops_the_load() {
    let host = TestHost::with_manifest(MANIFEST);
    for (format, named) in [("%Y-%Q", "`%Q`"), ("%Y%", "`%`")] {
        host.set("date_format", format);
        assert!(ExifTagger::initialize().unwrap_err().message.contains(named));
    }
}

#[test]
fn what_is_absent_or_garbled_gives_no_tag() {
    TestHost::with_manifest(MANIFEST);
    for metadata in [
        json!({}),
        json!({"taken_at": "0000-00-00T00:00:00", "extra": {"camera_model": " "}}),
        json!({"taken_at": "二〇〇八年十月", "extra": {"camera_model": 7, "gps_latitude": 1.5}}),
    ] {
        assert_eq!(tags(&metadata), [""; 0], "{metadata}");
    }
    assert_eq!(tags(&json!({"year": 1999})), ["year:1999"]);
}
