//! What holds for every page and form in the table of routes.

use mediacell::tenant::Role;
use mediacell::web::routes::{ROUTES, Route};

use crate::api::serving;
use crate::harness::assert_contains;

const ROLES: [(&str, Role); 4] =
    [("viewer", Role::Viewer), ("editor", Role::Editor), ("owner", Role::Owner), ("admin", Role::Admin)];

/// Its path, with ids that nothing has.
fn path_of(route: &Route) -> String {
    route
        .path
        .split('/')
        .map(|part| if part.starts_with('{') { "nothing" } else { part })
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
