//! What holds for every page and form in the table of routes.

use mediacell::web::routes::{ROUTES, Route};
use mediacell_store::Role;
use serde_json::json;

use crate::api::{serving, text};
use crate::harness::assert_contains;

const ROLES: [(&str, Role); 4] =
    [("viewer", Role::Viewer), ("editor", Role::Editor), ("owner", Role::Owner), ("admin", Role::Admin)];

/// Its path, with ids that nothing has.
fn path_of(route: &Route) -> String {
    path_with(route, "nothing")
}

fn path_with(route: &Route, id: &str) -> String {
    route
        .path
        .split('/')
        .map(|part| if part.starts_with('{') { id } else { part })
        .collect::<Vec<_>>()
        .join("/")
}

fn guarded() -> impl Iterator<Item = &'static Route> {
    ROUTES.iter().filter(|route| route.role.is_some())
}

#[test]
fn every_route_needs_its_role_and_no_more() {
    let (_site, server) = serving(&[("a.txt", b"words")]);
    for (name, role) in ROLES {
        let token = server.token("default", name);
        for route in guarded() {
            let answer = server.fetch(&token, route.method.as_str(), &path_of(route), &[], &[]);
            let status = answer.status().as_u16();
            assert_eq!(
                status == 403,
                Some(role) < route.role,
                "{name}: {} {}: {status}",
                route.method,
                route.path
            );
            assert!(status < 500, "{name}: {} {}: {status}", route.method, route.path);
        }
    }
}

#[test]
fn a_stranger_is_sent_to_sign_in_from_every_route() {
    let (_site, server) = serving(&[]);
    for route in guarded() {
        let answer = server.visitor().send(route.method.as_str(), &path_of(route), &[], &[]);
        assert!(answer.header("location").starts_with("/sign-in"), "{}", route.path);
        assert_eq!(server.fetch("wrong", route.method.as_str(), &path_of(route), &[], &[]).status(), 401);
    }
}

#[test]
fn every_form_needs_the_sessions_own_csrf_token_and_our_origin() {
    let (_site, server) = serving(&[]);
    let (admin, other) = (server.visitor_as(&server.admin), server.visitor_as(&server.admin));
    let (right, wrong) = (format!("csrf={}", admin.csrf.borrow()), format!("csrf={}", other.csrf.borrow()));
    for route in ROUTES.iter().filter(|route| route.method == "POST") {
        for (headers, body, why) in [
            (&[][..], "", "out of date"),
            (&[], &wrong, "out of date"),
            (&[("origin", "http://127.0.0.1:1")], &right, "another site"),
            (&[("origin", "null")], &right, "another site"),
            (&[("sec-fetch-site", "same-site")], &right, "another site"),
        ] {
            let answer = admin.send("POST", &path_of(route), headers, body.as_bytes());
            assert_eq!(answer.status, 403, "{} {headers:?}", route.path);
            assert_contains(&answer.body, why);
        }
    }
}

#[test]
fn another_tenants_ids_get_the_answer_of_unknown_ones() {
    let (site, server) = serving(&[("a.txt", b"words")]);
    let ada = server.visitor_as(&server.tenant(&site, "ada", &json!({})));
    let item = server.route_of("a.txt").replace("/media/", "");
    let collection = text(&server.ok(&server.admin, "POST /collections", &json!({"name": "Ours"}))["id"]);
    let ids = [item.clone(), collection, text(&server.scan(&server.admin)["id"])];
    let before = (server.get("/media"), server.get("/collections"));
    // The tenant cookie counts only for admins.
    ada.cookies.borrow_mut().insert("mediacell_tenant".into(), "default".into());
    let fields = [("title", "x"), ("add", "x"), ("name", "x"), ("field", "title")];
    for route in guarded().filter(|route| route.path.contains('{')) {
        let ask = |id: &str| {
            let path = path_with(route, id);
            let answer = if route.method == "GET" { ada.get(&path) } else { ada.post(&path, &fields) };
            (answer.status, answer.body.replace(id, "ID"))
        };
        for id in &ids {
            assert_eq!(ask(id), ask("0123456789abcdef"), "{}", route.path);
        }
    }
    for action in ["tag", "collect"] {
        assert_eq!(
            ada.post("/library/selection", &[("action", action), ("name", "x"), ("item", &item)]).status,
            404
        );
    }
    assert_eq!(ada.get(&format!("/library?collection={}", ids[1])).status, 404);
    assert_eq!(super::tiles(&ada.page("/library")), ["ada.txt"]);
    assert_eq!((server.get("/media"), server.get("/collections")), before);
}

#[test]
fn pages_count_against_the_rate_limit_and_a_grid_of_thumbnails_does_not_trip_it() {
    let (site, server) = serving(&[]);
    site.write("ada/photo.jpg", crate::harness::fixture("images/photo.jpg"));
    let owner = server.tenant(&site, "ada", &json!({}));
    let photo = text(&server.list(&owner, "/media?category=image")[0]["id"]);
    let ada = server.visitor_as(&owner);
    server.ok(&server.admin, "PATCH /tenants/ada", &json!({"quotas": {"requests_per_second": 1}}));
    let refusal = crate::harness::eventually("a page is refused", || {
        Some(ada.get("/tags")).filter(|it| it.status != 200)
    });
    assert_eq!((refusal.status, refusal.header("retry-after")), (429, "1"));
    for _ in 0..200 {
        assert_eq!(ada.get(&format!("/api/v1/media/{photo}/thumbnail")).status, 200);
    }
}

#[test]
fn pages_have_a_strict_policy_and_only_assets_are_kept() {
    let (_site, server) = serving(&[]);
    let admin = server.visitor_as(&server.admin);
    for (path, status) in [("/library", 200), ("/sign-in", 200), ("/nowhere", 404), ("/sign-out", 405)] {
        let answer = admin.get(path);
        assert_eq!((answer.status, answer.header("cache-control")), (status, "no-store"));
        let policy = answer.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'; script-src 'self';") && !policy.contains("unsafe"));
        let assets = super::between(&answer.body, "\"/assets/", "\"");
        assert!(assets.len() >= 3);
        for asset in assets {
            assert_contains(
                server.visitor().get(&format!("/assets/{asset}")).header("cache-control"),
                "immutable",
            );
        }
    }
    assert_contains(&admin.get("/api/v1/nowhere").body, r#""not_found""#);
    assert_eq!(admin.get(&format!("/search?q={}", "a".repeat(20_000))).status, 413);
}
