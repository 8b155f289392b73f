//! An item's revision, and requests that depend on it.

use serde_json::{Value, json};

use super::wire::Wire;
use super::{NONE, serving};

#[test]
fn a_change_for_an_earlier_revision_is_refused_and_changes_nothing() {
    let (_site, server) = serving(&[("a.txt", b"alpha")]);
    let route = server.route_of("a.txt");
    let send = |method, path: &str, etag: &str, body: Value| {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let response = server.send(&server.admin, method, path, &[("if-match", etag)], body.as_bytes());
        let etag = response.headers().get("etag").map(|it| it.to_str().unwrap().to_owned());
        (response.status().as_u16(), etag.unwrap_or_default())
    };
    let (_, first) = send("GET", &route, "*", Value::Null);
    let revision = server.get(&route)["revision"].as_u64().unwrap();
    assert_eq!(first, format!("\"{revision}\""));
    let (status, second) = send("PATCH", &route, &first, json!({"title": "Mine"}));
    assert!(status == 200 && second != first);

    for stale in [&*first, "W/\"2\"", "\"x\"", "7"] {
        assert_eq!(send("PATCH", &route, stale, json!({"title": "Theirs"})).0, 412, "{stale}");
        assert_eq!(send("POST", &format!("{route}/tags"), stale, json!({"tags": ["t"]})).0, 412);
        assert_eq!(send("DELETE", &route, stale, Value::Null).0, 412);
        assert_eq!(send("GET", &route, stale, Value::Null).0, 412);
        assert_eq!(send("GET", &format!("{route}/content"), stale, Value::Null).0, 412);
    }
    let by_field = json!({"title": "Theirs", "revision": revision});
    assert_eq!(
        server.refusal(&server.admin, &format!("PATCH {route}"), &by_field),
        "412 precondition_failed"
    );
    assert_eq!(send("POST", "/collections", &second, json!({"name": "unguarded"})).0, 412);
    assert!(server.list(&server.admin, "/collections").is_empty());
    let item = server.get(&route);
    assert_eq!([&item["title"], &item["tags"]], [&json!("Mine"), &json!([])]);

    assert_eq!(send("DELETE", &route, &format!("{first}, {second}"), Value::Null).0, 204);
    assert_eq!(server.refusal(&server.admin, &format!("GET {route}"), NONE), "404 not_found");
}

#[test]
fn a_revision_grows_when_a_scan_changes_the_item_and_not_otherwise() {
    let (site, server) = serving(&[("a.txt", b"alpha")]);
    let route = server.route_of("a.txt");
    let after_scan = || {
        server.scan(&server.admin);
        server.get(&route)["revision"].as_u64().unwrap()
    };
    let mut revision = after_scan();
    assert_eq!(after_scan(), revision);
    let changes: [&dyn Fn(); 4] = [
        &|| site.write("media/a.txt", "changed"),
        &|| site.rename("media/a.txt", "media/folder/b.txt"),
        &|| site.rename("media/folder", "media/renamed"),
        &|| std::fs::remove_file(site.path("media/renamed/b.txt")).unwrap(),
    ];
    site.write("media/stays.txt", "so that the root is not empty");
    for change in changes {
        change();
        let earlier = std::mem::replace(&mut revision, after_scan());
        assert!(revision > earlier);
    }
}

#[test]
fn an_empty_last_event_id_is_as_good_as_none() {
    let (_site, server) = serving(&[("a.txt", b"alpha")]);
    let mut stream = Wire::head(&server, &server.admin, "GET /events/stream", "last-event-id: \r\n");
    assert_eq!(stream.status(), 200);
    server.ok(&server.admin, "POST /collections", &json!({"name": "new"}));
    assert_eq!(stream.events().next().unwrap()["event_type"], "CollectionCreated");
}
