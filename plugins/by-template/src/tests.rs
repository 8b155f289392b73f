//! The plugin as the host calls it.

use mediacell_sdk::serde_json::{Value, from_value, json};
use mediacell_sdk::testing::TestHost;

use super::*;

const MANIFEST: &str = include_str!("../plugin.toml");

/// The path and the confidence of `rip.mp3`, modified in March 2024, with these fields.
fn place(template: &str, fields: &Value) -> (String, f64) {
    TestHost::with_manifest(MANIFEST).set("template", template);
    assert_eq!(ByTemplate::initialize(), Ok(()));
    let mut item = json!({"file_name": "rip.mp3", "media_type": "mp3", "category": "audio",
        "modified_at": "2024-03-09T12:00:00Z"});
    item.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    let item: Item = from_value(item).unwrap();
    let Placement { folder, filename, confidence } = ByTemplate::organize(item.clone()).unwrap().unwrap();
    (format!("{folder}/{}", filename.unwrap_or(item.file_name)), confidence)
}

#[test]
fn fields_fill_the_template_and_never_make_a_folder() {
    let song = json!({"artist": "AC/DC", "album": "..Live", "title": "T.N.T", "year": 1992,
        "extra": {"track": 3, "disc": "1/2", "label": ["Atco", "Epic"]}});
    for (template, path) in [
        ("{artist}/{album}/{title}", "AC-DC/Live/T.N.T.mp3"),
        (
            "{album_artist|artist}/{year} {album}/{disc:1}-{track:02} {title}",
            "AC-DC/1992 Live/1-03 T.N.T.mp3",
        ),
        ("{category}/{type}/{{{extra.label}}}/", "Audio/mp3/{Atco}/rip.mp3"),
        (r#"{genre|"No: genre"}/{extra.take|"7":03} {title}.{ext}"#, "No: genre/007 T.N.T.mp3"),
    ] {
        assert_eq!(place(template, &song), (path.into(), 1.0));
    }
}

#[test]
fn each_missing_field_halves_the_confidence() {
    let template = "{artist}/{album}/{artist} - {title}";
    for (fields, path, confidence) in [
        (json!({"artist": "Ada", "title": "Tide", "album": " .. "}), "Ada/Unknown Album/Ada - Tide.mp3", 0.5),
        (json!({"artist": "Ada", "album": "Shore"}), "Ada/Shore/rip.mp3", 0.5),
        (json!({}), "Unknown Artist/Unknown Album/rip.mp3", 0.125),
    ] {
        assert_eq!(place(template, &fields), (path.into(), confidence));
    }
}

#[test]
fn dates_come_from_the_capture_or_else_from_a_modification_time_that_fits() {
    for (fields, path, confidence) in [
        (json!({"taken_at": "2008-10-22T16:28:39"}), "2008/10/22 Oct.mp3", 1.0),
        (json!({}), "2024/03/09 Mar.mp3", 0.5),
        (json!({"year": 1999}), "1999/Unknown Month/rip.mp3", 0.25),
    ] {
        assert_eq!(place("{year}/{month}/{date:%d %b}", &fields), (path.into(), confidence));
    }
}

#[test]
fn a_second_run_renames_nothing() {
    for template in ["a/{date} {name} ({type})", "a/{date} {name} ({type}).{ext}"] {
        let first = place(template, &json!({})).0;
        assert_eq!(first, "a/2024-03-09 rip (mp3).mp3");
        assert_eq!(place(template, &json!({"file_name": first[2..]})).0, first);
    }
}

#[test]
fn a_bad_template_stops_the_load_and_names_its_fault() {
    let host = TestHost::with_manifest(MANIFEST);
    for (template, fault) in [
        ("{artsit}/{title}", "unknown field `artsit`"),
        ("{}", "unknown field ``"),
        ("{extra.}", "unknown field `extra.`"),
        ("{artist/{title}", "does not close `{artist`"),
        ("é}/{title}", "`}` without a `{`"),
        ("{track:x}", "`{track:x}`, whose format"),
        ("{track:99999}", "whose format"),
        ("{date:%Q}", "`%Q`"),
        ("{album|\"Singles}", "stand-in"),
        ("/{title}", "without a name"),
        ("../{title}", "`..`"),
        ("{artist}/song", "same name"),
        (" ", "1 to 500 bytes"),
        (&"{title}".repeat(72), "1 to 500 bytes"),
        (&"a/".repeat(16), "16 parts"),
    ] {
        host.set("template", template);
        let message = ByTemplate::initialize().unwrap_err().message;
        assert!(message.contains(fault), "{template}: {message}");
    }
}
