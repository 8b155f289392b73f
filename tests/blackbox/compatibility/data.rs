//! Stored data directories and configurations.

use std::path::Path;

use rusqlite::Connection;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Stored, read, versions};
use crate::api::{NONE, text};
use crate::harness::server::Server;
use crate::harness::{Site, assert_contains, assert_has, fixture, strings};

const PASSWORD: &str = "correct horse";
/// The lists that get longer by themselves.
const GROWING: [&str; 5] = ["/jobs", "/events", "/audit", "/plugin-logs", "/tasks"];

/// What the version that stored the data answered to a `GET`.
#[derive(Deserialize)]
struct Answer {
    token: String,
    path: String,
    json: Option<Value>,
    /// Of a thumbnail.
    crc32: Option<u32>,
}

/// The first thing in `old` that `new` lacks. New fields are fine, and new entries if the lists `may_grow`.
fn loss(old: &Value, new: &Value, may_grow: bool) -> Option<String> {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            old.iter().filter(|(key, _)| !(may_grow && *key == "total_count")).find_map(|(key, old)| {
                let lost = new.get(key).map_or(Some(" is gone".into()), |new| loss(old, new, may_grow))?;
                Some(format!(".{key}{lost}"))
            })
        }
        (Value::Array(old), Value::Array(new)) if may_grow => old
            .iter()
            .find(|old| new.iter().all(|new| loss(old, new, may_grow).is_some()))
            .map(|old| format!(" lacks {old}")),
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => (old.iter().zip(new).enumerate())
            .find_map(|(index, (old, new))| Some(format!("[{index}]{}", loss(old, new, may_grow)?))),
        _ => (old != new).then(|| format!(" was {old}, and is {new}")),
    }
}

/// A rescan may make thumbnails anew, so only before one are their bytes compared.
fn assert_answers(version: &Path, stored: &Stored, server: &Server, is_rescanned: bool) {
    let answers = read(version, "answers.jsonl");
    assert!(answers.lines().count() > 50);
    for line in answers.lines() {
        let Answer { token, path, json, crc32 } = serde_json::from_str(line).unwrap();
        let response = server.send(&stored.token(&token), "GET", &path, &[], b"");
        let what = format!("{}, {token}, {path}", version.display());
        assert_eq!(response.status(), 200, "{what}: {}", String::from_utf8_lossy(response.body()));
        if let Some(mut old) = json {
            // It says why the root is offline.
            if !is_rescanned && path == "/roots" {
                old["items"][0].as_object_mut().unwrap().remove("reason");
            }
            let may_grow = GROWING.iter().any(|it| path.starts_with(it));
            assert_eq!(
                loss(&old, &serde_json::from_slice(response.body()).unwrap(), may_grow),
                None,
                "{what}"
            );
        } else if !is_rescanned {
            let mut sum = flate2::Crc::new();
            sum.update(response.body());
            assert_eq!(Some(sum.sum()), crc32, "{what}");
        }
    }
}

fn assert_people_are_known(stored: &Stored, server: &Server) {
    assert_eq!(server.admin, stored.token("admin"));
    assert_eq!(server.ok(&stored.token("viewer"), "GET /auth/me", NONE)["role"], "viewer");
    assert_eq!(server.call(&stored.token("revoked"), "GET /auth/me", NONE).0, 401);
    let sign_in = |username, password| {
        let request = json!({"tenant": "studio", "username": username, "password": password});
        server.call("", "POST /auth/login", &request)
    };
    assert_has(&sign_in("ada", PASSWORD).1, &json!({"tenant": "studio", "role": "owner"}));
    assert_eq!(sign_in("ada", "another horse").0, 401);
    // The API never shows a secret setting, but the plugin compares passwords with it.
    assert_eq!(sign_in("guest", "studio secret").1["provider"], "witness");

    let grace = server.visitor();
    grace.page("/sign-in");
    grace.submit("/sign-in", &[("username", "grace"), ("password", PASSWORD)]);
    assert_contains(&grace.page("/library"), "/theme.css?id=witness");
}

fn assert_the_plan_is_undone(site: &Site, server: &Server) {
    let photo = server.route_of("photo.jpg");
    assert!(!site.path("media/inbox/photo.jpg").exists());
    let plan = text(&server.ok(&server.admin, "POST /organize/undo", NONE)["id"]);
    server.settle(&server.admin);
    assert_eq!(
        strings(&server.list(&server.admin, &format!("/organize/{plan}/moves")), "state"),
        ["undone"; 3]
    );
    let expected = json!({"path": site.path("media/inbox/photo.jpg"), "title": "Harbour lights"});
    assert_has(&server.get(&photo), &expected);
    assert!(site.path("media/inbox/photo.xmp").exists() && !site.path("media/sorted").exists());
}

#[test]
fn a_stored_directory_opens_whole_and_a_rescan_loses_nothing() {
    for version in versions() {
        let stored = Stored::unpack(&version);
        let site = &stored.site;
        // While the roots are offline, no scan can make up for something lost.
        for root in ["media", "studio"] {
            site.rename(root, &format!("away/{root}"));
        }
        let server = stored.serve();
        assert_answers(&version, &stored, &server, false);

        for (root, token) in [("media", "admin"), ("studio", "studio")] {
            site.rename(&format!("away/{root}"), root);
            let token = stored.token(token);
            let report = &server.scan(&token)["report"];
            assert_has(report, &json!({"added": 0, "moved": 0, "offline": []}));
            assert_ne!(report["files"], 0);
            // A copied file has a new change time, and so is hashed again.
            server.ok(&token, "POST /duplicates/find", NONE);
            server.settle(&token);
        }
        assert_answers(&version, &stored, &server, true);
        assert_people_are_known(&stored, &server);
        assert_the_plan_is_undone(site, &server);

        // Only its stored fingerprint can tell that this is the file that was missing.
        let gone = server.route_of("gone.png");
        site.write("media/back.png", fixture("images/card-palette.png"));
        server.scan(&server.admin);
        assert_has(&server.get(&gone), &json!({"file_name": "back.png", "status": "ok"}));
    }
}

#[test]
fn a_stored_withheld_item_returns_with_its_edits() {
    // No item was withheld before 0.2.0.
    for version in versions().iter().filter(|version| !version.ends_with("0.1.0")) {
        let stored = Stored::unpack(version);
        let server = stored.serve();
        server.ok(&server.admin, "DELETE /tenants/heir", NONE);
        server.ok(&server.admin, "POST /roots", &json!({"paths": [stored.site.path("handed")]}));
        server.scan(&server.admin);
        assert_eq!(server.get(&server.route_of("letter.txt"))["tags"], json!(["kept"]));
    }
}

/// The statements that made a database, without their comments and spacing.
fn schema(site: &Site, file: &str) -> Vec<String> {
    let database = Connection::open(site.path("data").join(file)).unwrap();
    let mut query =
        database.prepare("SELECT sql FROM sqlite_schema WHERE sql NOTNULL ORDER BY name").unwrap();
    let bare = |sql: String| {
        let lines = sql.lines().filter_map(|line| line.split("--").next());
        lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    };
    query.query_map([], |row| row.get(0).map(bare)).unwrap().map(Result::unwrap).collect()
}

/// This fails when a released migration is edited, which stored databases would never run again.
#[test]
fn a_stored_database_ends_up_with_the_schema_of_a_new_one() {
    let new = Site::new();
    new.items();
    for version in versions() {
        let stored = Stored::unpack(&version);
        stored.site.items();
        for file in ["server.db", "tenants/default/library.db"] {
            let (stored, new) = (schema(&stored.site, file), schema(&new, file));
            let odd: Vec<_> =
                stored.iter().chain(&new).filter(|it| stored.contains(it) != new.contains(it)).collect();
            assert!(odd.is_empty() && !new.is_empty(), "{}, {file}: {odd:#?}", version.display());
        }
    }
}

#[test]
fn a_configuration_with_every_key_of_a_version_is_valid() {
    let site = Site::new();
    for version in versions() {
        site.configure_exactly(read(&version, "every-key.toml"));
        assert_eq!(site.plugin("heif-support")["state"], "enabled");
    }
}

#[test]
fn the_comparison_of_answers_finds_losses_and_allows_additions() {
    let old = json!({"items": [{"id": 1, "title": null}, {"id": 2}], "total_count": 2});
    let page = |items: Value| json!({"total_count": items.as_array().unwrap().len(), "items": items});
    let first = json!({"id": 1, "title": null});
    for (new, is_same, is_grown) in [
        (page(json!([first, {"id": 2, "new": true}])), true, true),
        (page(json!([{"id": 3}, first, {"id": 2}])), false, true),
        (page(json!([first])), false, false),
        (page(json!([first, {"id": 3}])), false, false),
        (page(json!([{"id": 1}, {"id": 2}])), false, false),
    ] {
        assert_eq!(
            [false, true].map(|may_grow| loss(&old, &new, may_grow).is_none()),
            [is_same, is_grown],
            "{new}"
        );
    }
}
