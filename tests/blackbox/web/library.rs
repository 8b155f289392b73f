//! The library's views, without script.

use serde_json::{Value, json};

use super::{between, tiles};
use crate::api::{NONE, serving};
use crate::harness::{assert_contains, fixture};

#[test]
fn filters_and_orders_narrow_the_grid_and_a_wrong_one_is_explained() {
    let files = [
        ("b/photo.jpg", &*fixture("images/photo.jpg")),
        ("a.txt", b"words"),
        ("bad.zip", &fixture("bad/encrypted.zip")[..40]),
    ];
    let (site, server) = serving(&files);
    server.ok(&server.admin, &format!("POST {}/tags", server.route_of("a.txt")), &json!({"tags": ["R&D"]}));
    let viewer = server.visitor_as(&server.token("default", "viewer"));
    for (query, expected) in [
        ("sort=name", &["a.txt", "bad.zip", "photo.jpg"][..]),
        ("sort=-size&year=&media_type=", &["photo.jpg", "bad.zip", "a.txt"]),
        ("category=image", &["photo.jpg"]),
        ("year=2021&media_type=jpeg", &["photo.jpg"]),
        ("status=problems", &["bad.zip"]),
        ("tag=r%26d", &["a.txt"]),
        (&format!("path={}", site.text_path("media/b")), &["photo.jpg"]),
        ("page=4000000000", &[]),
    ] {
        assert_eq!(tiles(&viewer.page(&format!("/library?{query}"))), expected, "{query}");
    }
    assert_contains(&viewer.page("/library?year=1900"), "No item matches");
    assert_contains(&viewer.page("/tags"), "/library?tag=R%26D");
    assert!(!viewer.page("/library").contains("/upload"));
    for (query, why) in [
        ("sort=nmae", "did you mean <code>name</code>"),
        ("year=soon", "address is wrong"),
        ("page=-1", "address is wrong"),
    ] {
        let answer = viewer.get(&format!("/library?{query}"));
        assert!(answer.status == 400 && answer.body.contains(why), "{query}: {}", answer.body);
    }
}

#[test]
fn pages_cover_every_item_once() {
    let names: Vec<_> = (0..130).map(|index| format!("{index:03}.txt")).collect();
    let (_site, server) =
        serving(&names.iter().map(|name| (name.as_str(), name.as_bytes())).collect::<Vec<_>>());
    let admin = server.visitor_as(&server.admin);
    let first = admin.page("/library?sort=name");
    let second = admin.page(&between(&first, "rel=\"next\" href=\"", "\"")[0].replace("&amp;", "&"));
    assert_eq!([tiles(&first), tiles(&second)].concat(), names);
}

#[test]
fn statistics_follow_every_kind_of_change() {
    let files = [
        ("song.mp3", &*fixture("audio/song.mp3")),
        ("photo.jpg", &fixture("images/photo.jpg")),
        ("a.txt", b"words"),
    ];
    let (site, server) = serving(&files);
    let check = || {
        let (stats, items) = (server.get("/stats"), server.list(&server.admin, "/media"));
        for field in ["category", "media_type", "status", "year"] {
            let mut counted = json!({});
            for key in items
                .iter()
                .filter(|it| !it[field].is_null())
                .map(|it| it[field].to_string().replace('"', ""))
            {
                counted[&key] = json!(counted[&key].as_u64().unwrap_or(0) + 1);
            }
            assert_eq!(stats[format!("by_{field}")], counted);
        }
        let sum = |field: &str| {
            items
                .iter()
                .filter(|it| it["status"] != "missing")
                .filter_map(|it| it[field].as_f64())
                .sum::<f64>()
        };
        for (total, field) in [("total_bytes", "file_size"), ("total_duration_secs", "duration_secs")] {
            assert!((stats[total].as_f64().unwrap() - sum(field)).abs() < 0.002, "{stats}");
        }
        assert_eq!(stats["tag_count"], server.get("/tags")["total_count"]);
    };
    let scan = || {
        server.scan(&server.admin);
        check();
    };
    check();
    let edit = json!({"year": 1999, "duration_secs": 7.5, "tags": ["a", "b"]});
    server.ok(&server.admin, &format!("PATCH {}", server.route_of("a.txt")), &edit);
    site.rename("media/song.mp3", "away.mp3");
    site.write("media/a.txt", "more words");
    scan();
    site.rename("away.mp3", "media/moved/song.mp3");
    site.write("media/photo.jpg", "no longer a photo");
    scan();
    server.ok(&server.admin, &format!("DELETE {}", server.route_of("song.mp3")), NONE);
    check();
}

#[test]
fn search_marks_the_words_in_names_and_snippets() {
    let (_site, server) =
        serving(&[("Käse.txt", "Der alte Käse <b>riecht</b>.".as_bytes()), ("b.txt", b"other")]);
    let admin = server.visitor_as(&server.admin);
    let page = admin.page("/search?q=kase");
    assert_contains(&page, "<strong><mark>Käse</mark>.txt</strong>");
    assert_contains(&page, "Der alte <mark>Käse</mark> &lt;b&gt;riecht&lt;/b&gt;.");
    assert!(!page.contains("b.txt"));
    assert_contains(&admin.page("/search?q=kase&category=image"), "Nothing found");
    assert_contains(&admin.page("/search?q=+"), "How to search");
    assert_eq!(admin.get(&format!("/search?q={}", "a".repeat(2001))).status, 400);
}

#[test]
fn collections_are_made_filled_renamed_and_deleted() {
    let (_site, server) = serving(&[("a.txt", b"one"), ("b.txt", b"two")]);
    let editor = server.visitor_as(&server.token("default", "editor"));
    let [a, b] = ["a.txt", "b.txt"].map(|name| server.route_of(name).replace("/media/", ""));
    assert_contains(&editor.page("/collections"), "No collections yet");
    let path = editor.post("/collections", &[("name", "Trip")]).header("location").to_owned();
    assert_eq!(editor.post("/collections", &[("name", "trip")]).status, 409);
    let select = |action, more: (&str, &str)| {
        editor.submit("/library/selection", &[("action", action), ("item", &a), ("item", &b), more])
    };
    assert_contains(&select("collect", ("name", "TRIP")), "Added 2 items to Trip.");
    editor.submit(&format!("/media/{a}/collections"), &[("remove", "Trip")]);
    assert_eq!(tiles(&editor.submit(&path, &[("name", "Oslo")])), ["b.txt"]);
    select("remove", ("shown", "Oslo"));
    assert_eq!(server.get("/collections/Oslo")["item_count"], 0);
    select("tag", ("name", "north"));
    assert_eq!(server.get("/media?tag=north")["total_count"], 2);
    editor.submit(&format!("{path}/delete"), &[]);
    assert_eq!(server.list(&server.admin, "/collections"), [Value::Null; 0]);
    let too_many = [vec![("action", "tag"), ("name", "x")], vec![("item", a.as_str()); 1001]].concat();
    assert_eq!(editor.post("/library/selection", &too_many).status, 400);
}

#[test]
fn too_many_tags_to_filter_by_are_refused_before_any_is_rendered() {
    let (_site, server) = serving(&[("a.txt", b"words")]);
    server.ok(&server.admin, "POST /collections", &json!({"name": "ours"}));
    let (viewer, item) = (server.visitor_as(&server.token("default", "viewer")), server.route_of("a.txt"));
    let tags = |count| (0..count).map(|tag| format!("tag={tag:x}")).collect::<Vec<_>>().join("&");
    for view in ["/library", "/collections/ours", "/search", &item] {
        viewer.page(&format!("{view}?{}", tags(100)));
        // Each tag's chip links to all the others.
        let refusal = viewer.get(&format!("{view}?{}", tags(2000)));
        assert_eq!(refusal.status, 400, "{view}");
        assert_contains(&refusal.body, "the limit is 100 entries");
    }
}
