//! A folder that was one tenant's root, and becomes another's.

use serde_json::{Value, json};

use crate::api::{NONE, UNWATCHED, serving, text};
use crate::harness::script::script;
use crate::harness::{Guest, Site, assert_contains, assert_has, fixture, strings};

#[test]
fn nothing_of_it_is_served_until_it_comes_back_with_all_edits() {
    let site = Site::new();
    site.configure(UNWATCHED);
    site.install(&Guest::new("probe").obeying().with("[capabilities]\nlibrary = 'read'"));
    for name in ["part/a.txt", "part/copy.txt", "part-two/b.txt"] {
        site.write(format!("media/{name}"), "confidential");
    }
    site.write("media/part/photo.jpg", fixture("images/photo.jpg"));
    let server = site.serve(&["media"]);
    let admin = &server.admin;
    server.settle(admin);
    server.ok(admin, "POST /duplicates/find", NONE);
    let route = server.route_of("photo.jpg");
    let photo = server.ok(admin, &format!("PATCH {route}"), &json!({"title": "Mine", "tags": ["dear"]}));
    server.ok(admin, "POST /collections", &json!({"name": "best"}));
    server.ok(admin, "POST /collections/best/items", &json!({"item_ids": [photo["id"]]}));
    server.settle(admin);
    site.json(&["root", "remove", "media"]);
    let status = |path: &str| server.send(admin, "GET", path, &[], b"").status();
    assert_eq!(status(&format!("{route}/thumbnail")), 200);

    server.ok(admin, "POST /tenants", &json!({"name": "other", "roots": [site.path("media/part")]}));
    for path in ["/media", "/search?q=confidential"] {
        assert_eq!(server.file_names(path), ["b.txt"], "{path}");
    }
    assert_eq!(["", "/thumbnail", "/content"].map(|rest| status(&format!("{route}{rest}"))), [404; 3]);
    assert!(
        server.list(admin, "/duplicates").is_empty()
            && server.list(admin, "/tags").iter().all(|it| it["name"] != "dear")
    );
    assert_has(&server.get("/stats"), &json!({"item_count": 1}));
    let found =
        server.perform("probe", &script().call("library.search", &json!({"query": "confidential"}))).1;
    assert!(found.contains("b.txt") && !found.contains("a.txt"), "{found}");
    for service in ["library.get", "library.thumbnail"] {
        let outcome = server.perform("probe", &script().call(service, &json!({"id": photo["id"]})));
        assert!(outcome.0 < 0 || outcome.1 == "null", "{service}: {outcome:?}");
    }
    let theirs = server.token("other", "owner");
    server.settle(&theirs);
    assert!(!json!(server.list(&theirs, "/media")).to_string().contains("Mine"));

    server.ok(admin, "DELETE /tenants/other", NONE);
    site.json(&["scan", "media"]);
    let kept = json!({"title": "Mine", "tags": photo["tags"], "added_at": photo["added_at"], "status": "ok"});
    assert_has(&server.get(&route), &kept);
    assert_eq!(status(&format!("{route}/thumbnail")), 200);
    assert_eq!(server.get("/collections/best")["item_count"], 1);
    assert_eq!(server.file_names("/search?q=dear"), ["photo.jpg"]);
    assert_eq!(server.list(admin, "/media").len(), 4);
}

#[test]
fn a_tenant_that_was_not_open_gives_it_up_when_it_opens_and_its_tags_follow_a_copy() {
    let site = Site::new();
    for folder in ["outer/old", "new"] {
        site.write(format!("{folder}/a.txt"), "twins");
        site.write(format!("{folder}/b.txt"), "twins");
    }
    let ada = |words: &[&str]| site.json(&[&["--tenant", "ada"], words].concat());
    ada(&["scan", "outer/old"]);
    ada(&["tag", "outer/old/b.txt", "mine"]);
    ada(&["root", "remove", "outer/old"]);
    site.json(&["root", "add", "media", "outer"]);
    assert_eq!([ada(&["list"]), ada(&["search", "twins"])], [json!([]), json!([])]);
    ada(&["scan", "new"]);
    assert_eq!(
        ["new/a.txt", "new/b.txt"].map(|path| ada(&["show", path])["tags"].clone()),
        [json!([]), json!(["mine"])]
    );
}

#[test]
fn what_is_withheld_can_be_forgotten_and_adding_a_root_withholds_at_once() {
    let (site, server) = serving(&[("a.txt", b"words")]);
    let owner = server.tenant(&site, "ada", NONE);
    site.json(&["tag", "media/a.txt", "mine"]);
    site.json(&["root", "remove", "media"]);
    site.json(&["--tenant", "ada", "root", "add", "media"]);
    assert!(site.items().is_empty());
    site.json(&["root", "remove", "--forget", "media"]);
    server.settle(&owner);
    assert_eq!(strings(&server.list(&owner, "/media"), "file_name"), ["ada.txt", "a.txt"]);
    site.json(&["--tenant", "ada", "root", "remove", "media"]);
    site.scan();
    assert_eq!(site.item("a.txt")["tags"], json!([]));
}

#[test]
fn the_page_keeps_a_removed_folders_items_unless_told_to_forget_them() {
    let (site, server) = serving(&[("a.txt", b"words")]);
    let admin = server.visitor_as(&server.admin);
    let remove = format!("/admin/roots/remove?path={}", site.text_path("media"));
    assert_contains(&admin.page("/admin/roots"), "Forget its 1 item");
    admin.submit(&remove, &[]);
    assert_eq!(text(&site.item("a.txt")["status"]), "missing");
    site.scan();
    assert_contains(&admin.submit(&remove, &[("forget", "on")]), "its items are forgotten");
    assert_eq!(site.items(), Vec::<Value>::new());
}
