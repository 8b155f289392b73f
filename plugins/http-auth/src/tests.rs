//! The plugin as the host calls it.

use mediacell_sdk::serde_json::json;
use mediacell_sdk::testing::{Answer, TestHost};

use super::*;

fn configured() -> TestHost {
    let host = TestHost::with_manifest(include_str!("../plugin.toml"));
    host.set("url", "https://auth.test/check");
    host
}

fn sign_in(username: &str, password: &str) -> Result<Option<Role>> {
    HttpAuth::authenticate(Credentials { username: username.into(), password: password.into() })
}

fn outcome(answer: Answer) -> Result<Option<Role>> {
    let host = configured();
    host.set("default_role", "editor");
    host.answer(answer);
    sign_in("ann", "secret")
}

#[test]
fn credentials_go_as_basic_in_utf8_and_are_not_redirected() {
    let host = configured();
    host.answer(Answer::status(204));
    assert_eq!(sign_in("zoë", "a:b"), Ok(Some(Role::Viewer)));
    let sent = &host.requests()[0];
    assert_eq!((&*sent.method, &*sent.url, sent.no_redirects), ("GET", "https://auth.test/check", true));
    assert_eq!(sent.headers["authorization"], "Basic em/DqzphOmI=");
}

#[test]
fn the_role_is_the_answers_or_else_the_default() {
    for (body, role) in [
        (r#"{"role": "viewer"}"#, Role::Viewer),
        ("\u{feff} {\"role\": \"viewer\"}", Role::Viewer),
        (r#"{"role": "admin"}"#, Role::Owner),
        (r#"{"role": null, "name": "Ann"}"#, Role::Editor),
        ("{}", Role::Editor),
        ("<p>Welcome</p>", Role::Editor),
    ] {
        assert_eq!(outcome(Answer::status(200).body(body)), Ok(Some(role)), "{body}");
    }
}

#[test]
fn only_401_and_403_refuse_and_the_rest_fails() {
    assert_eq!((outcome(Answer::status(401)), outcome(Answer::status(403))), (Ok(None), Ok(None)));
    for status in [302, 304, 404, 429, 500] {
        assert!(outcome(Answer::status(status)).unwrap_err().message.contains(&status.to_string()));
    }
    assert!(outcome(Answer::unreachable()).is_err());
    assert!(outcome(Answer::json(&json!({"role": "guest"}))).unwrap_err().message.contains("`role`"));
    assert!(outcome(Answer::status(200).body(r#"{"role": "vie"#)).is_err());
}

#[test]
fn what_basic_cannot_carry_is_refused_unasked() {
    let host = configured();
    for (username, password) in [("ann:x", "y"), ("", "y"), ("ann", ""), ("ann\0x", "y"), ("ann", "y\n")] {
        assert_eq!(sign_in(username, password), Ok(None));
    }
    assert!(host.requests().is_empty());
}

#[test]
fn it_loads_without_an_address_but_not_with_a_wrong_one() {
    let host = configured();
    assert!(HttpAuth::health_check().healthy);
    host.set("url", "");
    assert_eq!(HttpAuth::initialize(), Ok(()));
    assert_eq!(HttpAuth::health_check().message, Some(sign_in("ann", "secret").unwrap_err().message));
    host.set("url", "ldap://auth.test");
    assert!(HttpAuth::initialize().unwrap_err().message.contains("`url` is not a valid URL"));
}
