//! The plugin as the host calls it.

use mediacell_sdk::FailureKind;
use mediacell_sdk::serde_json::{from_str, json};
use mediacell_sdk::testing::{Answer, SentBody, TestHost};

use super::*;

const EVENT: &str =
    r#"{"id":7,"event_type":"MediaImported","payload":{"path":"/é.jpg"},"time":"2026-01-31T12:00:00Z"}"#;

fn host() -> TestHost {
    let host = TestHost::with_manifest(include_str!("../plugin.toml"));
    host.set("url", "https://hooks.test/in?token=hidden");
    host
}

fn deliver(host: &TestHost, answer: Answer) -> Result<()> {
    host.answer(answer);
    Webhook::handle_event(from_str(EVENT).unwrap())
}

#[test]
fn the_signature_agrees_with_rfc_4231() {
    let digest = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843";
    assert_eq!(signature("Jefe", "what do ya want for nothing?"), Ok(format!("sha256={digest}")));
}

#[test]
fn an_event_is_posted_with_the_signature_of_its_bytes() {
    let host = host();
    host.set("secret", "sesame");
    deliver(&host, Answer::status(204)).unwrap();
    let sent = &host.requests()[0];
    assert_eq!(
        (&*sent.method, &*sent.url, sent.no_redirects),
        ("POST", "https://hooks.test/in?token=hidden", true)
    );
    assert_eq!(sent.body, Some(SentBody::Text(EVENT.into())));
    let headers = json!({
        "content-type": "application/json", "user-agent": USER_AGENT, "x-mediacell-event": "MediaImported",
        "x-mediacell-event-id": "7", "x-mediacell-signature": signature("sesame", EVENT).unwrap(),
    });
    assert_eq!(json!(sent.headers), headers);
}

#[test]
fn an_empty_secret_signs_nothing() {
    let host = host();
    host.set("secret", "");
    deliver(&host, Answer::status(200)).unwrap();
    assert!(!host.requests()[0].headers.contains_key("x-mediacell-signature"));
}

#[test]
fn only_2xx_is_a_delivery() {
    let host = host();
    let moved = deliver(&host, Answer::status(302)).unwrap_err().message;
    assert!(moved.contains("redirect") && !moved.contains("hidden"), "{moved}");
    assert_eq!(deliver(&host, Answer::unreachable()).unwrap_err().kind, FailureKind::Io);
    let busy = deliver(&host, Answer::status(429).header("retry-after", "30")).unwrap_err();
    assert_eq!(busy.retry_after_secs, Some(30));
}

#[test]
fn without_an_address_it_loads_and_asks_for_nothing() {
    let host = host();
    host.set("events", json!(["ScanCompleted"]));
    assert_eq!(Webhook::interested_events().unwrap(), ["ScanCompleted"]);
    assert!(Webhook::health_check().healthy);

    host.set("url", "");
    assert_eq!((Webhook::initialize(), Webhook::interested_events()), (Ok(()), Ok(Vec::new())));
    assert!(Webhook::health_check().message.unwrap().contains("`url`"));
}

#[test]
fn a_wrong_setting_stops_the_load() {
    for (key, value) in [
        ("url", json!("hooks.test")),
        ("events", json!([3])),
        ("events", json!(["Media*"])),
        ("events", json!(["ScanStarted,ScanCompleted"])),
    ] {
        host().set(key, value);
        assert!(Webhook::initialize().unwrap_err().message.contains(&format!("`{key}`")));
    }
}
