//! Signing in and out, and what a session's cookie opens.

use std::process::Command;

use serde_json::json;

use super::{PASSWORD, tiles};
use crate::api::{NONE, serving, text};
use crate::harness::{BINARY, Site, assert_contains, eventually};

#[test]
fn a_password_opens_a_session_in_its_tenant_until_signing_out() {
    let (site, server) = serving(&[("a.txt", b"words")]);
    server.tenant(&site, "ada", &json!({}));
    server.add_user("ada", "grace", "viewer");
    let grace = server.visitor();
    assert_eq!(grace.get("/search?q=a").header("location"), "/sign-in?next=%2Fsearch%3Fq%3Da");
    grace.page("/sign-in");
    let refused = grace.post("/sign-in", &[("username", "grace"), ("password", PASSWORD)]);
    assert!(
        refused.status == 401
            && refused.body.contains("password is wrong")
            && !refused.body.contains(PASSWORD)
    );
    assert_contains(&refused.body, r#"value="grace""#);
    let flood = grace.post("/sign-in", &[("username", &"<".repeat(300_000)), ("password", PASSWORD)]);
    assert!(
        flood.status == 400 && flood.body.len() < 10_000,
        "{} of {} bytes",
        flood.status,
        flood.body.len()
    );

    let fields = [("username", "grace"), ("password", PASSWORD), ("tenant", "ada"), ("next", "/search?q=a")];
    let accepted = grace.post("/sign-in", &fields);
    assert_eq!(accepted.header("location"), "/search?q=a");
    assert_contains(accepted.header("set-cookie"), "; HttpOnly; SameSite=Lax; Path=/");
    assert_eq!(tiles(&grace.page("/library")), ["ada.txt"]);

    let cookies = grace.cookies.borrow().clone();
    assert_contains(&grace.submit("/sign-out", &[]), "You are signed out.");
    assert!(!grace.page("/sign-in").contains("You are signed out."));
    grace.cookies.replace(cookies);
    assert_eq!(grace.get("/library").status, 303);
}

#[test]
fn signing_in_leads_nowhere_else_and_behind_tls_the_cookie_is_secure() {
    let (_site, server) = serving(&[]);
    let visitor = server.visitor();
    visitor.page("/sign-in");
    for next in ["//127.0.0.1:1", "/\\127.0.0.1:1", "http://127.0.0.1:1", "/\t/127.0.0.1:1"] {
        assert_eq!(
            visitor.post("/sign-in", &[("token", &server.admin), ("next", next)]).header("location"),
            "/library"
        );
    }
    let form = format!("csrf={}&token={}", visitor.csrf.borrow(), server.admin);
    let answer = visitor.send(
        "POST",
        "/sign-in",
        &[("origin", &format!("https://{}", server.address))],
        form.as_bytes(),
    );
    assert_contains(answer.header("set-cookie"), "; Secure");
}

#[test]
fn a_session_dies_with_its_token_and_signing_out_spares_the_token() {
    let (_site, server) = serving(&[]);
    let token = server.ok(&server.admin, "POST /tenants/default/tokens", &json!({"role": "viewer"}));
    let secret = text(&token["token"]);
    let (first, second) = (server.visitor_as(&secret), server.visitor_as(&secret));
    assert_ne!(first.cookies.borrow()["mediacell_session"], secret);
    first.submit("/sign-out", &[]);
    second.page("/library");
    assert_eq!(server.fetch(&secret, "GET", "/library", &[], &[]).status(), 200);
    server.ok(&server.admin, &format!("DELETE /tenants/default/tokens/{}", text(&token["id"])), NONE);
    assert_eq!(second.get("/library").status, 303);

    let brief = server.ok(
        &server.admin,
        "POST /tenants/default/tokens",
        &json!({"role": "viewer", "expires_in_secs": 600}),
    );
    server.visitor_as(&text(&brief["token"]));
    let session = server.list(&server.admin, "/tenants/default/tokens").pop().unwrap();
    assert_eq!(
        (&session["label"], &session["expires_at"]),
        (&json!("browser session"), &brief["expires_at"])
    );
}

#[test]
fn a_session_expires() {
    let site = Site::new();
    site.configure("[server]\nsign_in_secs = 1");
    let server = site.serve(&[]);
    let visitor = server.visitor();
    visitor.page("/sign-in");
    assert_eq!(visitor.post("/sign-in", &[("token", &server.admin)]).status, 303);
    eventually("the session ends", || (visitor.get("/tags").status == 303).then_some(()));
}

#[test]
fn the_printed_link_outlasts_being_fetched_and_signs_in_once() {
    let (site, server) = serving(&[]);
    let secret = server.sign_in_link().split_once("link=").unwrap().1;
    let (first, second) = (server.visitor(), server.visitor());
    for visitor in [&second, &first] {
        visitor.page(server.sign_in_link());
        assert_eq!(visitor.get("/library").status, 303);
    }
    assert_eq!(first.post("/sign-in", &[("link", "wrong")]).status, 401);
    assert_contains(&first.submit("/sign-in", &[("link", secret)]), "admin · default");
    assert_contains(&second.post("/sign-in", &[("link", secret)]).body, "has been used");
    assert!(!site.log().contains(secret) && !server.get("/audit").to_string().contains(secret));
}

#[test]
fn no_link_is_printed_into_the_journal() {
    let site = Site::new();
    let script = r#"exec 3>&1; JOURNAL_STREAM=$(stat -L -c %d:%i /dev/fd/3) exec "$0" "$@""#;
    let mut command = Command::new("sh");
    command.args(["-c", script, BINARY]).args(site.command(&["serve", "--listen", "127.0.0.1:0"]).get_args());
    command.current_dir(site.path(""));
    assert_eq!(site.serve_with(command).greeting, [""; 0]);
}

#[test]
fn the_api_takes_the_cookie_from_our_pages_alone_and_as_an_editor_at_most() {
    let (_site, server) = serving(&[("a.txt", b"words")]);
    let (admin, item) = (server.visitor_as(&server.admin), format!("/api/v1{}", server.route_of("a.txt")));
    let csrf = admin.csrf.borrow().clone();
    let (token, content) = (("x-csrf-token", csrf.as_str()), format!("{item}/content"));
    let status = |method, path: &str, headers: &[(&str, &str)]| admin.send(method, path, headers, &[]).status;
    assert_eq!(admin.get(&content).body, "words");
    assert_eq!([status("PATCH", &item, &[]), status("PATCH", &item, &[token])], [403, 200]);
    assert_eq!(status("PATCH", &item, &[token, ("origin", "http://127.0.0.1:1")]), 403);
    assert_eq!(status("GET", &content, &[("sec-fetch-site", "same-site"), ("sec-fetch-dest", "image")]), 403);
    assert_eq!(
        status("GET", &content, &[("sec-fetch-site", "same-origin"), ("sec-fetch-dest", "script")]),
        403
    );
    assert_eq!(
        status("GET", &content, &[("sec-fetch-site", "cross-site"), ("sec-fetch-dest", "document")]),
        200
    );
    for route in
        mediacell::api::routes::ROUTES.iter().filter(|it| it.role > Some(mediacell_store::Role::Editor))
    {
        let path = format!("/api/v1{}", route.path.replace(['{', '}'], ""));
        assert_eq!(status(route.method.as_str(), &path, &[token]), 403, "{path}");
    }
    assert_eq!(
        admin.send("POST", "/api/v1/scan/trigger", &[token], br#"{"folders": ["/nowhere"]}"#).status,
        403
    );
}

#[test]
fn an_admin_switches_tenant_and_older_forms_then_fail() {
    let (site, server) = serving(&[("a.txt", b"words")]);
    server.tenant(&site, "ada", &json!({}));
    let admin = server.visitor_as(&server.admin);
    let old = admin.csrf.borrow().clone();
    assert_eq!(admin.post("/account/tenant", &[("tenant", "nobody")]).status, 404);
    assert_eq!(tiles(&admin.submit("/account/tenant", &[("tenant", "ada")])), ["ada.txt"]);
    assert_contains(&admin.get("/api/v1/media").body, "ada.txt");
    admin.csrf.replace(old);
    assert_eq!(admin.post("/collections", &[("name", "Meant for default")]).status, 403);
    server.ok(&server.admin, "DELETE /tenants/ada", NONE);
    assert_eq!(tiles(&admin.page("/library")), ["a.txt"]);
}

#[test]
fn changing_the_password_ends_the_other_sessions() {
    let (_site, server) = serving(&[]);
    server.add_user("default", "grace", "viewer");
    let [here, there] = [server.visitor(), server.visitor()];
    for visitor in [&here, &there] {
        visitor.page("/sign-in");
        visitor.submit("/sign-in", &[("username", "grace"), ("password", PASSWORD)]);
    }
    let form = |again| [("old_password", PASSWORD), ("password", "battery staple"), ("again", again)];
    assert_eq!(here.post("/account/password", &form("battery stable")).status, 400);
    assert_contains(&here.submit("/account/password", &form("battery staple")), "password is changed");
    assert_eq!(there.get("/library").status, 303);
}

#[test]
fn signing_in_with_a_token_counts_against_the_rate_limit() {
    let (site, server) = serving(&[]);
    let token = server.tenant(&site, "ada", &json!({}));
    server.ok(&server.admin, "PATCH /tenants/ada", &json!({"quotas": {"requests_per_second": 1}}));
    let stranger = server.visitor();
    stranger.page("/sign-in");
    let statuses: Vec<_> = (0..30).map(|_| stranger.post("/sign-in", &[("token", &token)]).status).collect();
    assert!(statuses[0] == 303 && statuses.contains(&429), "{statuses:?}");
}
