//! The plugin as the host calls it.

use std::time::Duration;

use mediacell_sdk::serde_json::from_value;
use mediacell_sdk::testing::TestHost;

use super::*;

/// A library of songs whose size is their number. Artist N has those whose number is N modulo 12.
fn songs(count: u64) -> TestHost {
    let host = TestHost::with_manifest(include_str!("../plugin.toml"));
    for number in 0..count {
        let song = json!({
            "id": format!("{number:04}"), "path": format!("/{number}.mp3"), "file_size": number, "status": "ok",
            "category": "audio", "media_type": "mp3", "artist": (number % 12).to_string(), "duration_secs": 1.5,
        });
        host.add_item(from_value(song).unwrap());
    }
    host
}

fn ask(method: &str, path: &str) -> RouteReply {
    let request = RouteRequest { method: method.into(), path: path.into(), ..RouteRequest::default() };
    LibraryReport::handle_request(request).unwrap()
}

#[test]
fn the_route_serves_what_the_task_counted() {
    let host = songs(2);
    host.set_time(Duration::from_secs(1_000_000_000));
    for (id, status) in [("here", "failed"), ("gone", "missing")] {
        let photo = json!({
            "id": id, "path": "/a.jpg", "file_size": 40, "status": status, "category": "image",
            "media_type": "jpeg", "artist": "1", "year": 2008, "tags": ["sea"],
        });
        host.add_item(from_value(photo).unwrap());
    }
    assert_eq!(LibraryReport::run_task("summary"), Ok(json!({"items": 3, "bytes": 41})));
    let songs = json!({"items": 2, "bytes": 1});
    let photos = json!({"items": 1, "bytes": 40});
    let expected = json!({
        "generated_at": "2001-09-09T01:46:40Z", "items": 3, "bytes": 41, "duration_secs": 3.0, "untagged": 2,
        "by_status": {"ok": 2, "failed": 1, "missing": 1},
        "by_category": {"audio": songs, "image": photos},
        "by_media_type": {"mp3": songs, "jpeg": photos},
        "by_year": {"2008": 1},
        "top_artists": [{"name": "1", "items": 2}, {"name": "0", "items": 1}],
        "largest_files": [
            {"id": "here", "path": "/a.jpg", "bytes": 40},
            {"id": "0001", "path": "/1.mp3", "bytes": 1},
            {"id": "0000", "path": "/0.mp3", "bytes": 0},
        ],
    });
    assert_eq!(ask("GET", "/summary"), route::json(200, &expected).unwrap());
}

#[test]
fn every_page_is_counted_and_reported() {
    let host = songs(1100);
    assert_eq!(LibraryReport::run_task("summary").unwrap()["items"], 1100);
    let steps: Vec<_> = host.progress().iter().map(|step| (step.done, step.total)).collect();
    assert_eq!(steps, [0, 500, 1000, 1100].map(|done| (done, Some(1100))));
    let report = ask("GET", "/summary").body;
    assert_eq!(
        (&report["largest_files"][9]["bytes"], &report["top_artists"][9]["items"]),
        (&json!(1090), &json!(91))
    );
    assert!(report["largest_files"][10].is_null() && report["top_artists"][10].is_null());
}

#[test]
fn a_cancelled_run_stops_and_keeps_the_last_summary() {
    let host = songs(1100);
    kv::set(SUMMARY, &json!({"items": 5})).unwrap();
    host.cancel_after(2);
    assert!(LibraryReport::run_task("summary").unwrap_err().message.contains("cancelled"));
    assert_eq!(host.progress().len(), 2);
    assert_eq!(ask("GET", "/summary").body["items"], 5);
}

#[test]
fn before_the_first_run_the_route_says_what_to_do() {
    songs(0);
    let early = ask("GET", "/summary");
    assert_eq!(early.status, 404);
    assert!(early.body["error"]["message"].as_str().unwrap().contains("task `summary`"));

    LibraryReport::run_task(&LibraryReport::list_tasks().unwrap()[0].id).unwrap();
    let replies = [ask("GET", "/summary"), ask("POST", "/summary"), ask("GET", "/other")];
    assert_eq!(replies.map(|reply| reply.status), [200, 405, 404]);
    assert!(LibraryReport::run_task("other").is_err());
}
