//! The first-party plugins, from their committed modules. Each is compiled by one test alone.

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use super::{NONE, site_with, start};
use crate::harness::stand_in::{Answer, StandIn};
use crate::harness::{Site, assert_contains, assert_has, fixture};

pub fn install(site: &Site, name: &str) {
    let folder = format!("{}/../plugins/{name}", env!("CARGO_MANIFEST_DIR"));
    assert_eq!(site.json(&["plugin", "install", &folder])["state"], "enabled");
}

#[test]
fn exif_tagger_tags_photos_as_its_settings_say() {
    let site = site_with("", &[]);
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    site.scan();
    let item = site.item("photo.jpg");
    let (taken, camera) = (super::text(&item["taken_at"]), super::text(&item["extra"]["camera_model"]));
    let [date, year] = [format!("date:{taken:.10}"), format!("year:{taken:.4}")];
    assert_eq!(item["tags"], json!([format!("camera:{camera}"), date, "location:geotagged", year]));
    site.json(&[
        "plugin",
        "config",
        "exif-tagger",
        "include_camera_model=false",
        "include_location=false",
        "date_format=",
    ]);
    site.scan();
    assert_eq!(site.item("photo.jpg")["tags"], json!([year]));
}

#[test]
fn webhook_posts_the_chosen_events_with_a_signature() {
    let hook = StandIn::new(|_| Answer::new(204, ""));
    let site = site_with("", &[("webhook", &hook)]);
    install(&site, "webhook");
    let url = format!("url={}", hook.url("/hook"));
    site.json(&["plugin", "config", "webhook", &url, "secret=key", r#"events=["MediaImported"]"#]);
    site.scan();
    let [request] = &hook.requests()[..] else { panic!("{:?}", hook.requests()) };
    assert_eq!(
        [&request.method, &request.path, &request.headers["x-mediacell-event"]],
        ["POST", "/hook", "MediaImported"]
    );
    assert_eq!(
        serde_json::from_slice::<Value>(&request.body).unwrap()["payload"]["id"],
        site.item("a.txt")["id"]
    );
    let signature = request.headers["x-mediacell-signature"].strip_prefix("sha256=").unwrap();
    assert_eq!(hex::decode(signature).unwrap().len(), 32);
}

#[test]
fn fuzzy_search_forgives_typing_errors_in_old_and_edited_items() {
    let site = site_with("", &[]);
    site.write("media/song.mp3", fixture("audio/song.mp3"));
    site.scan();
    assert!(site.search("mulelr").is_empty());
    install(&site, "fuzzy-search");
    assert_eq!(site.search("mulelr"), ["song.mp3"]);
    let server = start(&site);
    server.edit("a.txt", &json!({"title": "Harvest Moon"}));
    server.await_deliveries("fuzzy-search");
    assert_eq!(site.search("harvset"), ["a.txt"]);
}

#[test]
fn musicbrainz_waits_out_a_503_and_fills_fields_and_cover() {
    let was_busy = AtomicBool::new(false);
    let service = StandIn::new(move |request| {
        let recording = json!({"id": "r1", "title": "Tide", "score": 100, "first-release-date": "1999",
            "artist-credit": [{"name": "Ada"}], "releases": [{"id": "l1", "title": "Shore"}]});
        match &*request.path {
            _ if !was_busy.swap(true, Ordering::SeqCst) => Answer::new(503, "").header("retry-after", "1"),
            "/release/l1/front-500" => Answer::new(200, fixture("images/card-palette.png")),
            path if path.starts_with("/ws/2/recording/r1") => Answer::new(200, recording.to_string()),
            path if path.contains("Tide") => Answer::new(200, json!({"recordings": [recording]}).to_string()),
            _ => Answer::new(200, r#"{"recordings": []}"#),
        }
    });
    let config =
        format!("{{ contact = 'me@example.org', url = '{0}', cover_art_url = '{0}' }}", service.url(""));
    let site = site_with(&format!("settings.musicbrainz.config = {config}"), &[("musicbrainz", &service)]);
    site.write("media/Ada - Tide.aiff", fixture("audio/bare.aiff"));
    site.write("media/song.mp3", fixture("audio/song.mp3"));
    install(&site, "musicbrainz");
    let server = start(&site);
    let runs = server
        .await_value("/tasks/musicbrainz/lookup/runs", |runs| runs["items"][0]["finished_at"].is_string());
    assert_eq!(runs["items"][0]["result"], json!({"looked_up": 2, "matched": 1}));
    let expected =
        json!({"title": "Tide", "artist": "Ada", "album": "Shore", "year": 1999, "has_thumbnail": true});
    assert_has(&server.item("Ada - Tide.aiff"), &expected);
    let requests = service.requests();
    assert!((requests[1].time - requests[0].time).as_secs() >= 1);
    assert_contains(&requests[0].headers["user-agent"], "( me@example.org )");
}

#[test]
fn library_report_serves_what_its_task_counted() {
    let site = site_with("", &[]);
    let server = start(&site);
    install(&site, "library-report");
    let summary = || server.call(&server.admin, "GET /plugins/library-report/summary", NONE);
    site.json(&["task", "schedule", "summary", "--never"]);
    assert_eq!(summary().0, 404);
    site.json(&["task", "run", "summary"]);
    assert_has(&summary().1, &json!({"items": 1, "bytes": 5}));
}

#[test]
fn http_auth_admits_whom_its_endpoint_does() {
    let endpoint = StandIn::new(|request| match &*request.headers["authorization"] {
        "Basic YTpi" => Answer::new(200, r#"{"role": "editor"}"#),
        "Basic YTpj" => Answer::new(500, ""),
        _ => Answer::new(401, ""),
    });
    let site = site_with("", &[("http-auth", &endpoint)]);
    let server = start(&site);
    install(&site, "http-auth");
    assert_contains(&server.get("/plugin-status/http-auth")["health"]["message"], "`url`");
    server.set_config("http-auth", &json!({"url": endpoint.url("/")}));
    assert_has(&server.sign_in("a", "b").1, &json!({"role": "editor", "provider": "http-auth"}));
    assert_eq!(["c", "d"].map(|password| server.sign_in("a", password).0), [401, 401]);
    assert_eq!(endpoint.requests().len(), 3);
}
