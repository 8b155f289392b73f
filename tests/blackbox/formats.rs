//! The built-in readers and the bundled plugins, inside the jail. Their own crates test each format in depth.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::harness::{Site, assert_has, fixture};

fn png_size(site: &Site, name: &str) -> [u32; 2] {
    let png = site.command(&["thumbnail", &format!("media/{name}"), "-o", "-"]).output().unwrap().stdout;
    assert!(png.starts_with(b"\x89PNG"));
    [16, 20].map(|at| u32::from_be_bytes(png[at..at + 4].try_into().unwrap()))
}

#[test]
fn every_fixture_is_read_without_a_fault_in_the_jail() {
    let site = Site::new();
    for folder in ["images", "audio", "text", "heif"] {
        for file in Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("../tests/fixtures")
            .join(folder)
            .read_dir()
            .unwrap()
            .flatten()
        {
            site.write(
                Path::new("media").join(folder).join(file.file_name()),
                fs::read(file.path()).unwrap(),
            );
        }
    }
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
