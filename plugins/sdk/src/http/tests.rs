//! Requests as the host gets them, and answers as the plugin does.

use std::time::Duration;

use serde_json::json;

use super::*;
use crate::testing::{Answer, TestHost};
use crate::{FailureKind, Result};

const URL: &str = "https://example.test/a";

fn sent(request: Request) -> serde_json::Value {
    let host = TestHost::new();
    host.answer(Answer::status(204));
    assert!(request.send().unwrap().is_success());
    json!(host.requests()[0])
}

fn fetch(host: &TestHost, answer: Answer) -> Result<Response> {
    host.answer(answer);
    get(URL).send()?.error_for_status()
}

#[test]
fn parameters_and_credentials_are_encoded() {
    let request = get("https://example.test/a#top").query("q", "é &+").query("n", "1");
    let request = sent(request.basic_auth("zoë", "a:b").timeout(Duration::from_millis(1200)).no_redirects());
    assert_eq!(request["url"], "https://example.test/a?q=%C3%A9%20%26%2B&n=1");
    assert_eq!(request["headers"], json!({"authorization": "Basic em/DqzphOmI="}));
    assert_eq!((&request["timeout_secs"], &request["no_redirects"]), (&json!(2), &json!(true)));
}

#[test]
fn each_body_has_its_type() {
    for (request, content_type, body) in [
        (post(URL).json(&[1]).unwrap(), "application/json", json!({"text": "[1]"})),
        (
            post(URL).form(&[("a", "="), ("b", "")]),
            "application/x-www-form-urlencoded",
            json!({"text": "a=%3D&b="}),
        ),
        (post(URL).bytes("image/png", b"\xff"), "image/png", json!({"base64": "/w=="})),
        (Request::new("PUT", URL).file("audio/flac", "/a"), "audio/flac", json!({"file": "/a"})),
    ] {
        let request = sent(request);
        assert_eq!((&request["headers"]["content-type"], &request["body"]), (&json!(content_type), &body));
    }
    let upload = Part::file("upload", "/a").file_name("b.png").content_type("image/png");
    let form = &sent(post(URL).multipart([Part::text("title", "B"), upload]))["body"]["form"];
    assert_eq!(form[0]["body"], json!({"text": "B"}));
    assert_eq!(
        form[1],
        json!({"name": "upload", "body": {"file": "/a"}, "file_name": "b.png", "content_type": "image/png"})
    );
}

#[test]
fn a_body_is_bytes_text_or_json() {
    let host = TestHost::new();
    let binary = fetch(&host, Answer::status(200).body(b"a\xff")).unwrap();
    assert_eq!((binary.bytes(), &*binary.text()), (&b"a\xff"[..], "a\u{fffd}"));
    assert!(binary.json::<u8>().is_err());
    let json = fetch(&host, Answer::json(&json!([7]))).unwrap();
    assert_eq!((json.json(), json.header("Content-Type")), (Ok([7]), Some("application/json")));
}

#[test]
fn only_what_may_pass_is_worth_another_try() {
    let host = TestHost::new();
    let kind = |answer| fetch(&host, answer).unwrap_err().kind;
    for answer in [Answer::unreachable(), Answer::status(408), Answer::status(429), Answer::status(502)] {
        assert_eq!(kind(answer), FailureKind::Io);
    }
    for answer in [Answer::not_allowed(), Answer::status(302), Answer::status(404)] {
        assert_eq!(kind(answer), FailureKind::PluginError);
    }
    let offline = TestHost::with_manifest("");
    assert!(fetch(&offline, Answer::status(200)).unwrap_err().message.contains("network = true"));
    assert!(offline.requests().is_empty());
}

#[test]
fn retry_after_is_seconds_or_a_date() {
    let host = TestHost::new();
    host.set_time(Duration::from_secs(1_000_000_000));
    for (header, secs) in [
        ("7", Some(7)),
        ("99999999999", Some(u32::MAX)),
        ("Sun, 09 Sep 2001 01:48:40 GMT", Some(120)),
        ("Sat, 08 Sep 2001 00:00:00 GMT", Some(0)),
        ("soon", None),
    ] {
        let failure = fetch(&host, Answer::status(503).header("Retry-After", header)).unwrap_err();
        assert_eq!(failure.retry_after_secs, secs, "{header}");
    }
}

#[test]
fn an_address_setting_is_absent_valid_or_explained() {
    let host = TestHost::new();
    let read = |url: &str| {
        host.set("url", url);
        url_setting("url")
    };
    assert_eq!((url_setting("url"), read(" ")), (Ok(None), Ok(None)));
    for url in [URL, "http://[::1]:8080", "HTTP://nas.test:81/a?b=c"] {
        assert_eq!(read(url), Ok(Some(url.into())));
    }
    for (url, flaw) in [
        ("example.test", "http://"),
        ("ftp://example.test", "http://"),
        ("https://", "host"),
        ("https://:80/", "host"),
        ("https://example.test/a b", "space"),
        ("https://example.test:70000", "port"),
        ("https://me:pass@example.test", "user name"),
    ] {
        assert!(read(url).unwrap_err().message.contains(flaw), "{url}");
    }
}
