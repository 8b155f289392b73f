//! Editing, listing and reading a library.

use std::fs;

use mediacell::api::routes::rpc;
use mediacell_proto::v1::ReadRequest;
use serde_json::{Value, json};

use super::grpc::Grpc;
use super::{NONE, serving, text};
use crate::harness::{assert_contains, assert_has, fixture, strings};

const POST: &[u8] = b"---\ntitle: Found\nauthor: Ada\ndate: 2001-02-03\ntags: [given]\n---\nharbour";

#[test]
fn edits_win_over_a_rescan_until_they_are_reset() {
    let (site, server) = serving(&[("post.md", POST)]);
    let route = server.route_of("post.md");
    let patch = |body: Value| server.ok(&server.admin, &format!("PATCH {route}"), &body);
    let edits = json!({"title": "Typed", "artist": null, "year": 1999, "tags": ["mine"]});
    assert_has(&patch(edits.clone()), &edits);
    assert_eq!(patch(json!({"extra": {"stars": 5}}))["extra"]["stars"], 5);

    site.write("media/post.md", [POST, b" and more"].concat());
    assert_eq!(server.scan(&server.admin)["report"]["updated"], 1);
    assert_has(&server.get(&route), &edits);
    assert_eq!(server.get(&route)["sources"]["title"], "user");
    assert_eq!(server.file_names("/search?q=typed"), ["post.md"]);

    let reset = patch(json!({"reset": ["title", "artist", "tags"], "extra": {"stars": null}}));
    assert_has(&reset, &json!({"title": "Found", "artist": "Ada", "year": 1999, "tags": ["given"]}));
    assert!(reset["extra"].get("stars").is_none());
    assert!(server.file_names("/search?q=typed").is_empty());
}

#[test]
fn a_wrong_edit_is_explained_and_changes_nothing() {
    let (_site, server) = serving(&[("post.md", POST)]);
    let route = server.route_of("post.md");
    let before = server.get(&route);
    for (mut body, explanation) in [
        (json!({"titel": "x"}), "did you mean `title`"),
        (json!({"year": "soon"}), "year"),
        (json!({"width": -1}), "width"),
        (json!({"taken_at": "yesterday"}), "taken_at"),
        (json!({"title": "x".repeat(1001)}), "title"),
        (json!({"tags": [" "]}), "tag"),
        (json!({"reset": ["path"]}), "cannot be edited"),
        (json!({"extra": null}), "extra"),
    ] {
        body["album"] = "valid".into();
        let (status, answer) = server.call(&server.admin, &format!("PATCH {route}"), &body);
        assert_eq!(status, 400, "{body}");
        assert_contains(&answer, explanation);
    }
    assert_eq!(server.get(&route), before);
}

#[test]
fn collections_take_items_all_or_none_and_leave_them_when_deleted() {
    let (_site, server) = serving(&[("a.txt", b"a"), ("b.txt", b"b")]);
    let (admin, ids) = (&server.admin, strings(&server.list(&server.admin, "/media"), "id"));
    let id = text(&server.ok(admin, "POST /collections", &json!({"name": "Été"}))["id"]);
    assert_eq!(server.refusal(admin, "POST /collections", &json!({"name": "ete"})), "409 conflict");
    let add = format!("POST /collections/{id}/items");
    assert_eq!(server.refusal(admin, &add, &json!({"item_ids": [ids[0], "unknown"]})), "404 not_found");
    assert_eq!(server.get("/collections/ete")["item_count"], 0);
    assert_eq!(server.ok(admin, &add, &json!({"item_ids": [ids[0], ids[1], ids[1]]}))["item_count"], 2);

    server.ok(admin, &format!("PATCH /collections/{id}"), &json!({"name": "trip"}));
    server.ok(admin, &format!("DELETE /collections/trip/items?item_ids={}", ids[0]), NONE);
    assert_eq!(server.file_names("/media?collection=trip"), ["b.txt"]);
    server.ok(admin, "DELETE /collections/trip", NONE);
    assert_eq!(server.get("/collections")["total_count"], 0);
    assert_eq!(server.file_names("/media"), ["a.txt", "b.txt"]);
}

#[test]
fn filters_tags_and_statistics_agree_with_the_files() {
    let photo = fixture("images/photo.jpg");
    let (site, server) = serving(&[
        ("gone.txt", b"gone"),
        ("post.md", POST),
        ("sub/photo.jpg", &photo),
        ("subway.txt", b"harbour"),
    ]);
    fs::remove_file(site.path("media/gone.txt")).unwrap();
    server.scan(&server.admin);
    for name in ["post.md", "subway.txt"] {
        server.ok(&server.admin, &format!("POST {}/tags", server.route_of(name)), &json!({"tags": ["both"]}));
    }
    for (query, expected) in [
        ("category=image", &["photo.jpg"][..]),
        ("media_type=JPEG", &["photo.jpg"]),
        ("status=missing", &["gone.txt"]),
        ("tag=both", &["post.md", "subway.txt"]),
        ("tag=both&tag=given", &["post.md"]),
        ("year=2001", &["post.md"]),
        ("q=harbour&sort=-name", &["subway.txt", "post.md"]),
        (&format!("path={}", site.text_path("media/sub")), &["photo.jpg"]),
        ("has_problems", &[]),
        ("limit=2&offset=1", &["post.md", "photo.jpg"]),
    ] {
        assert_eq!(server.file_names(&format!("/media?{query}")), expected, "{query}");
    }
    let tags = json!([{"name": "both", "item_count": 2}, {"name": "camera:Cam 1", "item_count": 1}]);
    assert_eq!(server.get("/tags?limit=2"), json!({"items": tags, "total_count": 6}));
    let bytes = photo.len() + POST.len() + "harbour".len();
    let stats =
        json!({"item_count": 4, "total_bytes": bytes, "tag_count": 6, "by_status": {"ok": 3, "missing": 1}});
    assert_has(&server.get("/stats"), &stats);
    server.ok(&server.admin, &format!("DELETE {}/tags?tags=given", server.route_of("post.md")), NONE);
    assert!(server.file_names("/media?tag=given").is_empty());
}

#[test]
fn cursors_page_through_every_order_without_gaps_or_repeats() {
    let (site, server) = serving(&[]);
    // Each key has ties, and those that can be absent sometimes are.
    for index in 0..13 {
        let front = format!(
            "---\ntitle: T{}\nauthor: É{}\ndate: 200{}-01-01\n---\n",
            index % 3,
            index % 2,
            index % 5
        );
        let front = if index % 4 == 0 { "" } else { &front };
        site.write(
            format!("media/{}/{}.md", index % 3, index / 3),
            format!("{front}{}", "word ".repeat(1 + index % 2)),
        );
    }
    server.scan(&server.admin);
    for (index, id) in strings(&server.list(&server.admin, "/media?limit=5"), "id").iter().enumerate() {
        let taken = json!({"taken_at": format!("2020-01-0{}T00:00:00", 1 + index % 2)});
        server.ok(&server.admin, &format!("PATCH /media/{id}"), &taken);
    }
    let keys = ["path", "name", "size", "modified", "added", "title", "artist", "year", "taken_at"];
    let sorts = keys.into_iter().flat_map(|key| [key.to_owned(), format!("-{key}")]).chain([String::new()]);
    for path in sorts.flat_map(|sort| [format!("/media?sort={sort}"), format!("/search?q=word&sort={sort}")])
    {
        let (mut paged, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(at) = cursor.filter(|_| paged.len() <= 13) {
            let page = server.get(&format!("{path}&limit=2&cursor={at}"));
            assert_eq!(page["total_count"], 13, "{path}");
            paged.extend(strings(page["items"].as_array().unwrap(), "path"));
            cursor = page["next_cursor"].as_str().map(str::to_owned);
        }
        assert_eq!(paged, strings(&server.list(&server.admin, &path), "path"), "{path}");
    }
    let sizes = |sort| -> Vec<_> {
        server
            .list(&server.admin, &format!("/media?sort={sort}"))
            .iter()
            .map(|it| it["file_size"].as_u64())
            .collect()
    };
    assert!(sizes("size").is_sorted() && sizes("-size").iter().rev().is_sorted());
    let other_sort =
        format!("GET /media?sort=size&cursor={}", text(&server.get("/media?limit=1")["next_cursor"]));
    assert_eq!(server.refusal(&server.admin, &other_sort, NONE), "400 invalid_argument");
}

#[test]
fn deleting_an_item_leaves_its_file_for_the_next_scan() {
    let (site, server) = serving(&[("a.txt", b"harbour")]);
    let route = server.route_of("a.txt");
    assert_eq!(server.call(&server.admin, &format!("DELETE {route}"), NONE).0, 204);
    assert_eq!(server.refusal(&server.admin, &format!("GET {route}"), NONE), "404 not_found");
    assert!(server.file_names("/search?q=harbour").is_empty());
    assert_eq!(fs::read(site.path("media/a.txt")).unwrap(), b"harbour");
    server.scan(&server.admin);
    assert_ne!(server.route_of("a.txt"), route);
}

#[test]
fn a_thumbnail_is_made_when_it_is_first_asked_for() {
    let (site, server) = serving(&[("a.txt", b"a")]);
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    server.ok(&server.admin, "POST /scan/trigger", &json!({"no_thumbnails": true}));
    server.settle(&server.admin);
    let route = server.route_of("photo.jpg");
    assert_eq!(server.get(&route)["has_thumbnail"], false);
    let picture = server.send(&server.admin, "GET", &format!("{route}/thumbnail"), &[], b"");
    assert_eq!(picture.headers()["content-type"], "image/jpeg");
    assert!(picture.body().starts_with(b"\xff\xd8"));
    assert_eq!(server.get(&route)["has_thumbnail"], true);
    let of_text = format!("GET {}/thumbnail", server.route_of("a.txt"));
    assert_eq!(server.refusal(&server.admin, &of_text, NONE), "404 not_found");
}

#[test]
fn content_comes_whole_in_ranges_or_not_at_all_when_it_is_known() {
    let bytes: Vec<_> = (0..150_000u32).flat_map(u32::to_le_bytes).collect();
    let (site, server) = serving(&[("a.bin", &bytes)]);
    let route = format!("{}/content", server.route_of("a.bin"));
    let fetch = |method, headers: &[_]| server.send(&server.admin, method, &route, headers, b"");
    let head = fetch("HEAD", &[]);
    assert_eq!(head.headers()["content-length"], "600000");
    let etag = head.headers()["etag"].to_str().unwrap();
    for (headers, status, expected) in [
        (&[][..], 200, &bytes[..]),
        (&[("range", "bytes=5-300000")], 206, &bytes[5..=300_000]),
        (&[("range", "bytes=-3"), ("if-range", etag)], 206, &bytes[599_997..]),
        (&[("range", "bytes=-3"), ("if-range", "\"stale\"")], 200, &bytes),
        (&[("if-none-match", etag)], 304, &[]),
    ] {
        let response = fetch("GET", headers);
        assert!(response.status() == status && response.body() == expected, "{headers:?}");
    }
    assert_eq!(fetch("GET", &[("range", "bytes=5-9")]).headers()["content-range"], "bytes 5-9/600000");
    assert_eq!(fetch("GET", &[("range", "bytes=600000-")]).status(), 416);

    let request =
        ReadRequest { id: route.split('/').nth(2).unwrap().into(), offset: 5, length: Some(300_000) };
    let grpc = Grpc::new(&server, &server.admin);
    let chunks: Vec<_> = grpc.follow(&rpc::ReadContent, request).map(Result::unwrap).collect();
    assert_eq!(chunks[0].size, 600_000);
    assert!(chunks.iter().flat_map(|chunk| &chunk.data).eq(&bytes[5..300_005]));

    site.write("media/a.bin", "changed");
    assert_eq!(fetch("GET", &[("if-none-match", etag)]).body(), b"changed");
}

#[test]
fn served_html_and_svg_cannot_run_script() {
    let svg = br#"<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>"#;
    let html = b"<!DOCTYPE html><script>alert(1)</script>";
    let files = [("a.html", &html[..]), ("a.svg", svg), ("a.xml", svg), ("a.txt", html), ("a.png", html)];
    let (_site, server) = serving(&files);
    for (name, bytes) in files {
        let response =
            server.send(&server.admin, "GET", &format!("{}/content", server.route_of(name)), &[], b"");
        let header = |name| response.headers()[name].to_str().unwrap();
        assert_eq!(response.body(), bytes);
        assert!(!header("content-type").contains("ml"), "{name}: {}", header("content-type"));
        assert!(header("content-security-policy").starts_with("sandbox;"));
        assert_eq!(header("x-content-type-options"), "nosniff");
    }
}

#[test]
fn a_file_or_folder_swapped_for_a_link_is_not_served() {
    let (site, server) = serving(&[("a.txt", b"a"), ("sub/b.txt", b"b")]);
    site.write("outside/b.txt", "private");
    site.rename("media/a.txt", "old/a.txt");
    site.rename("media/sub", "old/sub");
    site.link("media/a.txt", "../outside/b.txt");
    site.link("media/sub", "../outside");
    for name in ["a.txt", "b.txt"] {
        let request = format!("GET {}/content", server.route_of(name));
        assert_eq!(server.refusal(&server.admin, &request, NONE), "404 not_found");
    }
}
