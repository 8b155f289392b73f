//! Files that are there more than once.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Site, assert_contains, assert_has, strings};

/// They differ only where no fingerprint looks.
fn lookalike(mark: u8) -> Vec<u8> {
    let mut bytes = vec![7; 100_000];
    bytes[30_000] = mark;
    bytes
}

fn names(site: &Site, group: &Value) -> Vec<String> {
    let paths = strings(group["items"].as_array().unwrap(), "path");
    paths.iter().map(|path| path.replace(&site.text_path("media/"), "")).collect()
}

#[test]
fn only_the_same_bytes_make_a_group_and_hard_links_waste_nothing() {
    let site = Site::new();
    for (name, mark) in [("a", 1), ("b", 1), ("c", 1), ("near", 2)] {
        site.write(format!("media/{name}"), lookalike(mark));
    }
    for (name, content) in
        [("x.txt", "same"), ("y.md", "same"), ("single", "once"), ("empty", ""), ("void", "")]
    {
        site.write(format!("media/{name}"), content);
    }
    for name in ["a", "single"] {
        fs::hard_link(site.path(format!("media/{name}")), site.path(format!("media/{name}-link"))).unwrap();
    }
    site.scan();
    let groups = site.array(&["duplicates"]);
    assert_eq!(
        groups.iter().map(|it| names(&site, it)).collect::<Vec<_>>(),
        [&["a", "a-link", "b", "c"][..], &["x.txt", "y.md"]]
    );
    let hash = blake3::hash(&lookalike(1)).to_string();
    assert_has(
        &groups[0],
        &json!({"hash": hash, "file_size": 100_000, "copies": 3, "wasted_bytes": 200_000}),
    );
    assert_eq!([0, 1].map(|index| &groups[0]["items"][index]["is_hard_link"]), [false, true]);
    assert_contains(&site.run(&["duplicates"], 0).0, "200.00 kB in all");
    assert_eq!(site.items().len(), 11);

    let server = site.serve(&[]);
    let mut events = server.get("/events?limit=1000")["items"].as_array().unwrap().clone();
    events.retain(|event| event["event_type"] == "DuplicateDetected");
    assert_eq!(events.len(), 3, "{events:?}");
    assert!(events.iter().all(|event| event["payload"]["id"] != event["payload"]["duplicate_of"]));
    assert_has(
        &server.get("/duplicates?limit=1&offset=1"),
        &json!({"total_count": 2, "wasted_bytes": 200_004}),
    );
}

#[test]
fn a_file_that_has_changed_or_gone_is_no_duplicate_even_before_a_scan() {
    let site = Site::new();
    for name in ["a", "b", "c", "d"] {
        site.write(format!("media/{name}"), lookalike(1));
    }
    site.scan();
    assert_eq!(site.array(&["duplicates"])[0]["copies"], 4);
    site.write("media/b", lookalike(2));
    fs::remove_file(site.path("media/c")).unwrap();
    assert_eq!(names(&site, &site.array(&["duplicates"])[0]), ["a", "d"]);

    site.write("media/d", lookalike(3));
    let server = site.serve(&[]);
    server.scan(&server.admin);
    assert_eq!(server.get("/duplicates")["total_count"], 0);
}
