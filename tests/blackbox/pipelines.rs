//! The order in which plugins run, and how their contributions come and go.

use std::fs;

use serde_json::json;

use crate::harness::{Guest, Site, assert_has, fixture, kinds, unrevised};

fn claimant(name: &str, priority: u32, can_handle: &str) -> Guest {
    let types = json!([{"id": name, "category": "comic", "extensions": ["cbz"], "mime_types": ["application/x-cbz"]}]);
    let guest = Guest::new(name).kind("media_type").about(&format!("priority = {priority}"));
    guest.replying("supported_media_types", &types.to_string()).replying("can_handle", can_handle)
}

fn illustrator(name: &str, priority: u32, picture: &str, width: u32) -> Guest {
    let reply = json!({"path": "", "width": width, "height": 1, "format": "png"});
    let body =
        format!(r#"(drop (call $write_file (call $after «_path":"») «{picture}»)) (call $reply «{reply}»)"#);
    let guest = Guest::new(name).kind("thumbnail_generator").replying("supported_types", r#"["*"]"#);
    guest.function("generate_thumbnail", &body).about(&format!("priority = {priority}"))
}

#[test]
fn the_first_plugin_that_agrees_names_the_media_type() {
    let site = Site::new();
    site.install(&claimant("fails", 1, "garbage"));
    site.install(&claimant("declines", 2, r#"{"can_handle":false}"#));
    site.install(&claimant("first", 600, r#"{"can_handle":true}"#));
    site.install(&claimant("second", 700, r#"{"can_handle":true}"#));
    site.write("media/a.CBZ", "PK");
    site.write("media/notcbz", "PK");
    site.scan();
    let item = site.item("a.CBZ");
    assert_has(&item, &json!({"media_type": "first", "category": "comic", "mime_type": "application/x-cbz"}));
    assert_eq!(kinds(&item), ["bad_reply"]);
    assert_has(&site.item("notcbz"), &json!({"media_type": "other", "status": "ok", "problems": []}));
}

#[test]
fn extractors_run_in_priority_order_and_see_the_metadata_so_far() {
    let site = Site::new();
    let early = r#"{"title":"early","album":"kept","tags":["a"],"extra":{"x":1,"y":1}}"#;
    site.install(&Guest::constant("z-early", early).about("priority = 1"));
    site.install(&Guest::constant("a-late", r#"{"title":"late","album":null,"tags":["b"],"extra":{"y":2}}"#));
    let echo = r#"(call $put «{"extra":{"seen":») (call $put_request) (call $put «}}») (call $send)"#;
    site.install(&Guest::extractor("echo", echo).about("priority = 200"));
    site.write("media/a.txt", "hello");
    site.scan();
    let item = site.item("a.txt");
    assert_has(&item, &json!({"title": "late", "album": "kept", "tags": ["a", "b"]}));
    assert_has(&item["extra"], &json!({"x": 1, "y": 2}));
    assert_has(&item["extra"]["seen"], &json!({"path": item["path"], "media_type": "text"}));
    assert_has(&item["extra"]["seen"]["metadata"], &json!({"title": "early", "text": "hello"}));
    assert_has(
        &item["sources"],
        &json!({"title": "a-late", "album": "z-early", "extra.x": "z-early", "tags.b": "a-late"}),
    );

    fs::remove_dir_all(site.path("plugins/z-early")).unwrap();
    site.scan();
    assert_eq!(site.item("a.txt")["extra"]["seen"]["metadata"], json!({"text": "hello"}));
}

#[test]
fn the_first_good_thumbnail_wins_and_goes_with_its_plugin() {
    let site = Site::new();
    let png = "%89PNG%0d%0a%1a%0a";
    site.install(&illustrator("no-picture", 1, "<html>", 1));
    site.install(&illustrator("too-wide", 2, png, 321));
    site.install(&illustrator("winner", 3, &format!("{png}winner"), 1));
    site.install(&illustrator("loser", 400, png, 1));
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    let thumbnail = || {
        site.scan();
        site.run(&["thumbnail", "media/photo.jpg", "-o", "out"], 0);
        fs::read(site.path("out")).unwrap()
    };
    assert_eq!(thumbnail(), b"\x89PNG\r\n\x1a\nwinner");
    assert_eq!(kinds(&site.item("photo.jpg")), ["bad_reply", "bad_reply"]);
    fs::remove_dir_all(site.path("plugins/winner")).unwrap();
    assert!(thumbnail().starts_with(b"\xff\xd8"));
}

#[test]
fn a_new_plugin_reprocesses_only_its_items_and_calls_no_other_plugin_again() {
    let site = Site::new();
    let logger = |name: &str, types: &str| {
        let body = format!("(call $log (i32.const 1) «called:{name}») (call $reply «{{}}»)");
        Guest::extractor(name, &body).replying("supported_types", types)
    };
    site.install(&logger("old", r#"["*"]"#));
    site.write("media/a.txt", "a");
    site.write("media/b.md", "b");
    let calls = || {
        site.run(&["scan", "media"], 0)
            .1
            .split_whitespace()
            .filter(|it| it.starts_with("called:"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(calls(), "called:old called:old");
    assert_eq!(calls(), "");
    site.install(&logger("new", r#"["markdown"]"#));
    assert_eq!(calls(), "called:new");
}

#[test]
fn disabling_a_plugin_withdraws_its_values_even_from_missing_items_and_leaves_the_users() {
    let site = Site::new();
    site.install(&Guest::constant("giver", r#"{"title":"given","tags":["gift"]}"#));
    site.write("media/here.txt", "a");
    site.write("media/gone.txt", "b");
    site.scan();
    site.json(&["tag", "media/here.txt", "mine"]);
    fs::remove_file(site.path("media/gone.txt")).unwrap();
    site.configure("settings.giver.enabled = false");
    site.scan();
    assert_eq!(site.plugin("giver")["state"], "disabled");
    assert_has(&site.item("here.txt"), &json!({"title": null, "tags": ["mine"]}));
    assert_has(&site.item("gone.txt"), &json!({"title": null, "tags": [], "status": "missing"}));
    assert!(site.search("given").is_empty());
}

#[test]
fn thumbnails_can_wait_for_a_later_scan() {
    let site = Site::new();
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    site.json(&["scan", "media", "--no-thumbnails"]);
    assert_eq!(site.item("photo.jpg")["has_thumbnail"], false);
    site.scan();
    assert_eq!(site.item("photo.jpg")["has_thumbnail"], true);
}

#[test]
fn a_rejected_plugin_keeps_its_values_until_it_is_mended() {
    let site = Site::new();
    site.write("media/photo.heic", fixture("heif/photo.heic"));
    site.scan();
    let before = site.item("photo.heic");
    site.configure("settings.heif-support.config.misspelt = 1");
    assert_eq!(site.scan()["plugins"][0]["state"], "rejected");
    assert_eq!(unrevised(site.item("photo.heic")), unrevised(before));
}
