//! Local users and auth providers.

use serde_json::json;

use super::{NONE, run_with_input, site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::{Guest, assert_has, eventually, strings};

#[test]
fn a_local_user_signs_in_until_revoked_and_cannot_be_guessed() {
    let site = site_with("", &[]);
    assert_eq!(run_with_input(&site, &["user", "create", "ann"], "short\n").0, 1);
    assert_eq!(run_with_input(&site, &["user", "create", "ann", "--role", "editor"], "password 1\r\n").0, 0);
    let server = start(&site);
    let token = |password| text(&server.sign_in(" Ann", password).1["token"]).to_owned();
    let works = |token: &str| server.call(token, "GET /auth/me", NONE).0 == 200;
    let (first, second) =
        (token("password 1"), run_with_input(&site, &["user", "login", "ann"], "password 1").1);
    assert_has(&server.ok(second.trim(), "GET /auth/me", NONE), &json!({"id": "user:ann", "role": "editor"}));
    server.ok(&first, "PUT /auth/password", &json!({"old_password": "password 1", "password": "password 2"}));
    assert!(works(&first) && !works(second.trim()));
    server.ok(&first, "POST /auth/logout", NONE);
    let third = token("password 2");
    site.json(&["user", "update", "ann", "--role", "viewer"]);
    assert!(!works(&first) && !works(&third));

    assert_eq!(server.sign_in("ann", "wrong"), server.sign_in("nobody", "wrong"));
    assert!((0..100).any(|_| server.sign_in("ann", "wrong").0 == 429));
    site.json(&["user", "delete", "ann"]);
    assert!(site.array(&["user", "list"]).is_empty() && !site.log().contains("password 2"));
}

#[test]
fn a_sign_in_expires_and_does_not_outlive_a_user_deleted_during_it() {
    for config in ["[server]\nsign_in_secs = 1", ""] {
        let site = site_with(config, &[]);
        let server = start(&site);
        server.ok(
            &server.admin,
            "POST /tenants/default/users",
            &json!({"username": "ann", "password": "password"}),
        );
        let answer = std::thread::scope(|scope| {
            let signing_in = scope.spawn(|| server.sign_in("ann", "password").1);
            if config.is_empty() {
                site.json(&["user", "delete", "ann"]);
            }
            signing_in.join().unwrap()
        });
        assert!(config.is_empty() || answer["expires_at"].is_string());
        let token = answer["token"].as_str().unwrap_or_default();
        eventually("the token is refused", || {
            (server.call(token, "GET /auth/me", NONE).0 == 401).then_some(())
        });
    }
}

#[test]
fn a_provider_admits_its_own_users_up_to_owner_and_nobody_when_it_fails() {
    let puppeteer = Puppeteer::new(|_, credentials| match text(&credentials["password"]) {
        "trap" => script().trap(),
        "odd" => script().reply(&json!({"authenticated": true, "role": "king"})),
        password => script().reply(&json!({"authenticated": password == "right", "role": "admin"})),
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    site.install(&puppeteer.control(Guest::new("probe").kind("auth_provider"), &["authenticate"]));
    let server = start(&site);
    server.ok(
        &server.admin,
        "POST /tenants/default/users",
        &json!({"username": "ann", "password": "password"}),
    );
    server.other_tenant(&site, &[]);
    for (name, password) in [("ÁNN ", "right"), ("a", ""), ("b", "trap"), ("c", "odd"), ("d", "wrong")] {
        assert_eq!(server.sign_in(name, password).0, 401, "{name}");
    }
    let elsewhere = json!({"username": "e", "password": "right", "tenant": "other"});
    assert_eq!(server.call("", "POST /auth/login", &elsewhere).0, 401);
    assert_eq!(strings(&puppeteer.calls("authenticate"), "username"), ["b", "c", "d"]);
    let token = server.sign_in("bob", "right").1["token"].clone();
    assert_has(&server.ok(text(&token), "GET /auth/me", NONE), &json!({"id": "probe/bob", "role": "owner"}));
    server.post("/plugins/probe/disable");
    assert_eq!(server.call(text(&token), "GET /auth/me", NONE).0, 401);
}
