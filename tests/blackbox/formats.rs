//! The built-in readers and the bundled plugins, inside the jail. Their own crates test each format in depth.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::harness::{Site, assert_contains, assert_has, fixture, kinds};

fn add_fixtures(site: &Site, folders: &[&str]) {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures");
    for folder in folders {
        for file in fixtures.join(folder).read_dir().unwrap().flatten() {
            site.write(
                Path::new("media").join(folder).join(file.file_name()),
                fs::read(file.path()).unwrap(),
            );
        }
    }
}

fn png_size(site: &Site, name: &str) -> [u32; 2] {
    let png = site.command(&["thumbnail", &format!("media/{name}"), "-o", "-"]).output().unwrap().stdout;
    assert!(png.starts_with(b"\x89PNG"));
    [16, 20].map(|at| u32::from_be_bytes(png[at..at + 4].try_into().unwrap()))
}

#[test]
fn every_fixture_is_read_without_a_fault_in_the_jail() {
    let site = Site::new();
    add_fixtures(&site, &["images", "audio", "text", "heif"]);
    let report = site.scan();
    assert!(report["added"].as_u64().unwrap() > 50);
    // Some fixtures are damaged on purpose, and must fail cleanly.
    for problem in report["problems"].as_array().unwrap() {
        assert!(["plugin_error", "too_large"].contains(&problem["kind"].as_str().unwrap()), "{problem}");
    }
    assert_has(
        &site.item("heif/grid-8192.heic"),
        &json!({"width": 8192, "has_thumbnail": true, "problems": []}),
    );
}

#[test]
fn photos_yield_their_exif_under_any_name() {
    let site = Site::new();
    site.write("media/jpeg.heic", fixture("images/photo.jpg"));
    site.write("media/heif.JPG", fixture("heif/photo.heic"));
    site.scan();
    for (name, media_type, mime_type) in
        [("jpeg.heic", "jpeg", "image/jpeg"), ("heif.JPG", "heif", "image/heic")]
    {
        let item = site.item(name);
        assert_has(&item, &json!({"media_type": media_type, "mime_type": mime_type, "category": "image"}));
        assert_has(&item, &json!({"taken_at": "2021-06-05T14:30:00", "year": 2021, "has_thumbnail": true}));
        assert_has(&item["extra"], &json!({"camera_make": "Fixture", "camera_model": "Cam 1"}));
    }
}

#[test]
fn a_song_yields_its_tags_and_cover() {
    let site = Site::new();
    site.write("media/song.mp3", fixture("audio/song.mp3"));
    site.scan();
    let expected = json!({"title": "Blue Hour", "artist": "Zoë Müller", "year": 2019, "has_thumbnail": true});
    assert_has(&site.item("song.mp3"), &expected);
}

#[test]
fn front_matter_becomes_fields_as_the_settings_allow() {
    let site = Site::new();
    site.write(
        "media/yaml.md",
        "---\ntitle: Y\nauthor: Ann\ndate: 2020-02-03\ntags: [a, b]\nmood: calm\n---\nBody",
    );
    site.write("media/toml.md", "+++\ntitle = 'T'\n+++\nBody");
    site.scan();
    let expected =
        json!({"title": "Y", "artist": "Ann", "year": 2020, "tags": ["a", "b"], "extra": {"mood": "calm"}});
    assert_has(&site.item("yaml.md"), &expected);
    assert_eq!(site.item("toml.md")["title"], "T");
    site.configure("settings.markdown-metadata.config = { extract_tags = false, parse_toml = false }");
    site.scan();
    assert_has(&site.item("yaml.md"), &json!({"title": "Y", "tags": []}));
    assert_eq!(site.item("toml.md")["title"], json!(null));
}

#[test]
fn thumbnails_follow_the_configuration() {
    let site = Site::new();
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    site.write("media/photo.heic", fixture("heif/photo.heic"));
    site.scan();
    let heif = "settings.heif-support.config = { thumbnail_format = 'png', max_width = 40 }";
    site.configure(&format!("{heif}\n[thumbnails]\nformat = 'png'\nmax_width = 64"));
    site.scan();
    assert_eq!(png_size(&site, "photo.jpg"), [64, 48]);
    assert_eq!(png_size(&site, "photo.heic")[0], 40);
}

#[test]
fn structured_files_are_read_in_the_jail_and_found_by_their_structure() {
    let site = Site::new();
    add_fixtures(&site, &["documents", "archives", "science", "cad"]);
    assert_eq!(site.scan()["problems"], json!([]));
    for name in ["documents/card.pdf", "documents/novel.epub"] {
        assert_has(&site.item(name), &json!({"title": "Night Trains", "has_thumbnail": true}));
    }
    for (word, name, snippet) in [
        ("timetable", "card.pdf", "by the timetable"),
        ("couchettes", "talk.pptx", "Mention the couchettes"),
        ("ubersicht", "fares.xls", "Übersicht"),
        ("ticket49", "many.zip", "ticket49"),
        ("zahler", "runs-latest.h5", "/Zähler"),
        ("hochstgeschwindigkeit", "speed-4.nc", "Höchstgeschwindigkeit"),
        ("wande", "plan-R12.dxf", "Wände"),
        ("sons", "axle.step", "O'Rail; Sons"),
    ] {
        let hits = site.array(&["search", word]);
        let hit = hits.iter().find(|hit| hit["file_name"] == name).expect(word);
        assert_contains(&hit["snippet"], snippet);
    }
}

#[test]
fn a_video_yields_its_metadata_under_any_name() {
    let site = Site::new();
    site.write("media/clip.AVI", fixture("video/clip.mov"));
    site.json(&["scan", "media", "--no-thumbnails"]);
    let item = site.item("clip.AVI");
    assert_has(&item, &json!({"media_type": "mov", "category": "video", "width": 64, "problems": []}));
    assert_has(&item["extra"], &json!({"camera_model": "Cam 1", "gps_latitude": -33.8568}));
}

#[test]
fn each_bad_file_gets_a_problem_that_names_its_cause() {
    let site = Site::new();
    add_fixtures(&site, &["bad"]);
    site.write("media/bad/truncated.zip", &fixture("archives/trip.zip")[..500]);
    site.scan();
    for item in site.items() {
        let (kind, cause) = match item["file_name"].as_str().unwrap().split(['.', '-']).next().unwrap() {
            "encrypted" => ("plugin_error", "is encrypted"),
            "truncated" => ("plugin_error", "is truncated"),
            "entities" => ("too_large", "XML entities"),
            "gigapixel" => ("too_large", "max_megapixels"),
            _ => ("too_large", "unpacks to"),
        };
        assert_eq!(kinds(&item)[0], kind, "{item}");
        assert_contains(&item["problems"], cause);
    }
    assert_eq!(site.item("bad/gigapixel.pdf")["extra"]["page_count"], 7);
    assert_eq!(site.item("bad/truncated.zip")["extra"]["entries"][0]["name"], "trip/");
}

#[test]
fn show_lays_out_as_many_entries_as_the_settings_allow() {
    let site = Site::new();
    site.write("media/trip.rar", fixture("archives/trip-5.rar"));
    site.configure("settings.builtin.config = { archive_entries = 2 }");
    site.scan();
    let table = [
        "entries  from builtin",
        "  name                 type    size  packed_size  modified",
        "  trip                 folder     0            0  2021-06-05T14:30:00Z",
        "  trip/Grüße 東京.txt  file    3000           22  2021-06-05T14:30:00Z\n",
    ];
    let (shown, _) = site.run(&["show", "media/trip.rar"], 0);
    assert!(shown.ends_with(&table.join("\n")), "{shown}");
}

#[test]
fn the_list_of_formats_has_the_readers_table_and_the_plugins_types() {
    let formats = Site::new().array(&["formats"]);
    let find = |id: &str| formats.iter().find(|format| format["id"] == id).unwrap();
    assert_has(find("pdf"), &json!({"category": "document", "plugin": "builtin", "thumbnails": true}));
    assert_has(find("zip"), &json!({"category": "archive", "thumbnails": false}));
    assert!(formats.iter().any(|format| format["plugin"] == "heif-support" && format["thumbnails"] == true));
}
