//! The plugins of API 1.0, as they were built, signed and installed for version 0.1.0.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{Stored, folder_of};
use crate::api::{NONE, text};
use crate::harness::server::Server;
use crate::harness::stand_in::{Answer, StandIn};
use crate::harness::{Site, assert_contains, assert_has, eventually, kinds, strings};

const ITEM: &str = "id path file_name file_size media_type mime_type category status has_thumbnail modified_at \
                    added_at title artist album description taken_at year width height duration_secs tags extra";
/// The fields of each function's request.
const REQUESTS: [(&str, &str); 14] = [
    ("can_handle", "path mime_type"),
    ("extract_metadata", "path media_type metadata"),
    ("generate_thumbnail", "source_path output_path media_type max_width max_height format"),
    ("search", "query limit offset"),
    ("index_item", ITEM),
    ("remove_item", "id"),
    ("handle_event", "id event_type payload time source"),
    ("load_theme", "id"),
    ("find_matches", ITEM),
    ("fetch_metadata", "id item output_path"),
    ("run_task", "id"),
    ("handle_request", "method path query body content_type user"),
    ("authenticate", "username password"),
    ("organize", ITEM),
];

/// Posts to one of the plugin's routes.
#[track_caller]
fn ask(server: &Server, route: &str, body: &str) -> Value {
    let headers = [("content-type", "text/plain")];
    let response =
        server.send(&server.admin, "POST", &format!("/plugins/witness/{route}"), &headers, body.as_bytes());
    assert_eq!(response.status(), 200, "{route}: {}", String::from_utf8_lossy(response.body()));
    serde_json::from_slice(response.body()).unwrap()
}

/// Starts a job, and returns it or its plan once it has ended.
fn run(server: &Server, request: &str, body: &Value, list: &str) -> Value {
    let id = text(&server.ok(&server.admin, request, body)["id"]);
    server.settle(&server.admin);
    server.get(&list.replace("ID", &id))
}

/// Returns the id of the item that it read.
fn reads_new_files(site: &Site, server: &Server) -> String {
    let look_up = |name: &str, words: &str| {
        site.write(format!("media/{name}"), words);
        server.scan(&server.admin);
        let route = server.route_of(name.rsplit('/').next().unwrap());
        eventually("it is looked up", || Some(server.get(&route)).filter(|it| it["genre"] == "Testimony"))
    };
    site.write("media/foreign.witness", "Not one of its own");
    let failed = look_up("nothing.witness", "I saw nothing");
    assert_eq!((kinds(&failed), &failed["title"]), (vec!["too_large".into()], &json!("Partly")));
    assert_ne!(server.get(&server.route_of("foreign.witness"))["media_type"], "witness");

    // Last, so that the requests which the plugin keeps have every field.
    let item = look_up("new/second.witness", "I saw a second heron");
    let route = server.route_of("second.witness");
    let expected = json!({
        "media_type": "witness", "mime_type": "application/x-witness", "category": "document", "problems": [],
        "title": "I saw a second heron", "artist": "Ada", "album": "default", "description": "Sworn", "year": 2001,
        "taken_at": "2001-02-03T04:05:06", "width": 4, "height": 3, "duration_secs": 1.5, "tags": ["sworn"],
        "extra": {"size": 20},
    });
    assert_has(&item, &expected);
    assert!(
        server
            .send(&server.admin, "GET", &format!("{route}/thumbnail"), &[], b"")
            .body()
            .starts_with(b"\x89PNG")
    );
    text(&item["id"])
}

fn plays_its_other_parts(site: &Site, server: &Server, id: &str) {
    let (admin, path) = (&server.admin, site.path("media/new/second.witness"));
    let hit = eventually("it is indexed", || {
        server.list(admin, "/search?q=ardea").pop().filter(|it| it["id"] == id)
    });
    assert_eq!(hit["snippet"], "a heron");

    server.ok(admin, &format!("POST /media/{id}/tags"), &json!({"tags": ["bird"]}));
    let event = eventually("it answers the event", || {
        let mut events = server.list(admin, "/events?limit=1000").into_iter();
        events.find(|it| it["event_type"] == "witness.saw" && it["payload"] == json!({"path": path}))
    });
    assert_eq!(event["source"], "witness");

    let theme = server.get("/themes/witness");
    assert_has(&theme, &json!({"name": "Witness", "description": "Dark red", "dark": true}));
    assert_has(&theme["colors"], &json!({"background": "#200000", "on_accent": "#000000"}));
    assert_contains(&theme["css"], "italic");

    let job = run(server, "POST /tasks/witness/count/run", NONE, "/jobs/ID");
    assert!(job["result"]["progress"].is_object(), "{job}");
    assert_has(&job["result"]["cancelled"], &json!({"cancelled": false}));
    let task = server.ok(admin, "PUT /tasks/witness/count/schedule", &json!({"reset": true}));
    assert_eq!(task["triggers"], json!([{"cron": "0 4 1 1 *"}, {"interval_secs": 31_536_000}]));

    let sign_in =
        |password| server.call("", "POST /auth/login", &json!({"username": "guest", "password": password}));
    assert_has(&sign_in("default secret").1, &json!({"provider": "witness", "role": "editor"}));
    assert_eq!(sign_in("studio secret").0, 401);

    let plan = json!({"folder": site.path("media/new"), "into": site.path("media"), "method": "witness"});
    let expected = json!({"destination": site.path("media/seen/renamed.witness"), "confidence": 0.75});
    assert_has(&run(server, "POST /organize", &plan, "/organize/ID/moves")["items"][0], &expected);

    let visitor = server.visitor_as(admin);
    assert_contains(&visitor.page("/plugins/witness/notes"), "a note of default, on a page");
    assert_contains(&visitor.page(&format!("/media/{id}")), "Witnessed");

    let status = server.get("/plugin-status/witness");
    assert_eq!(status["health"], json!({"healthy": true, "message": "present", "metrics": {"age": 1}}));
    assert_eq!(status["index"], json!({"entries": 1}));
}

fn uses_the_host(site: &Site, server: &Server, id: &str, web: &StandIn) {
    assert_eq!(ask(server, "keep", "a new note"), json!({"written": 0}));
    assert_eq!(fs::read_to_string(site.path("granted/out/note")).unwrap(), "a new note");
    assert_eq!(ask(server, "kept", "")["note"], json!({"value": "a new note"}));
    let expected = json!({"gone": {"value": null}, "list": {"entries": {"k/4": [4]}, "has_more": true}});
    assert_eq!(ask(server, "store", ""), expected);

    let library = ask(server, "library", id);
    assert_eq!(library["search"]["total_count"], 3);
    assert_has(&library["search"]["items"][0], &json!({"id": id}));
    assert!(library["search"]["next_cursor"].is_string());
    assert_has(&library["get"], &json!({"artist": "Ada", "text": "affidavit"}));
    assert_eq!(library["thumbnail"]["mime_type"], "image/png");
    assert!(BASE64_STANDARD.decode(text(&library["thumbnail"]["base64"])).unwrap().starts_with(b"\x89PNG"));
    assert_has(&library["edit"], &json!({"artist": "Grace", "tags": ["bird", "edited"]}));

    let network = ask(server, "network", &web.url("/"));
    assert_eq!(network["get"], "pong");
    assert_has(&network["request"], &json!({"status": 200, "body": "pong"}));
    assert_eq!(network["request"]["headers"]["content-length"], "4");
    let post = web.requests().pop().unwrap();
    assert_eq!([&post.method, &post.headers["x-witness"]], ["POST", "yes"]);
    for part in ["as text", "in base64", "a new note", "filename=\"c.txt\"", "text/plain"] {
        assert_contains(&post.text(), part);
    }

    let found = ask(server, "surroundings", "");
    let expected = json!({
        "variable": "present", "other_variable": -2, "granted": "granted", "other_file": -2, "other_setting": -1,
        "sleep": {},
    });
    assert_has(&found, &expected);
    assert_has(&found["wasi"], &json!({"variable": "present", "random": 0}));
    let (millis, seconds) =
        (found["now"]["unix_millis"].as_i64().unwrap(), found["wasi"]["time"].as_i64().unwrap());
    assert!((seconds - millis / 1000).abs() < 3600 && text(&found["now"]["utc"]).ends_with('Z'), "{found}");
}

#[test]
fn a_module_of_api_1_0_runs_as_every_kind_and_with_every_host_function() {
    let (stored, web) = (Stored::unpack(&folder_of("0.1.0")), StandIn::new(|_| Answer::new(200, "pong")));
    let site = &stored.site;
    let opened =
        format!("security.allowed_private_hosts = [{{ plugin = 'witness', address = '{}' }}]", web.address);
    site.configure_exactly(fs::read_to_string(site.path("mediacell.toml")).unwrap() + &opened);
    let server = stored.serve();
    let admin = &server.admin;

    let id = reads_new_files(site, &server);
    plays_its_other_parts(site, &server, &id);
    uses_the_host(site, &server, &id, &web);

    server.ok(admin, &format!("DELETE /media/{id}"), NONE);
    eventually("it hears of the removal", || {
        (ask(&server, "remove_item", "")["value"]["id"] == *id).then_some(())
    });
    for (function, fields) in REQUESTS {
        let request = ask(&server, function, "")["value"].take();
        let lost: Vec<_> = fields.split_whitespace().filter(|it| request.get(it).is_none()).collect();
        assert!(lost.is_empty(), "{function} lacks {lost:?}: {request}");
    }

    let last = server.list(admin, "/plugin-logs/witness?limit=1").pop().unwrap()["id"].take();
    for action in ["disable", "enable"] {
        server.ok(admin, &format!("POST /plugins/witness/{action}"), NONE);
    }
    eventually("it has logged its end and its start", || {
        let lines = strings(&server.list(admin, &format!("/plugin-logs/witness?after={last}")), "message");
        ["shut down", "started", "initialized"].iter().all(|it| lines.contains(&(*it).into())).then_some(())
    });
}

#[test]
fn a_module_built_with_the_first_sdk_runs() {
    let stored = Stored::unpack(&folder_of("0.1.0"));
    stored.site.write("media/new.csv", "a,b\n1,2\n");
    let server = stored.serve();
    let counted = || server.get("/plugins/library-report/summary")["by_media_type"]["csv"].take();
    assert_eq!(counted(), Value::Null);
    assert_eq!(run(&server, "POST /tasks/library-report/summary/run", NONE, "/jobs/ID")["state"], "done");
    assert_eq!(counted(), json!({"items": 1, "bytes": 8}));
}
