//! What servers refuse, and wrong settings.

use mediacell_sdk::FailureKind::{Io, PluginError, TooLarge};

use super::*;

fn error(status: u16, error: &Value) -> Answer {
    Answer::status(status).body(json!({"error": error}).to_string())
}

#[test]
fn only_a_fault_of_the_item_is_final_and_no_message_holds_the_key() {
    let host = host();
    for (answer, kind, wait, part) in [
        (error(401, &json!({"message": KEY})), Io, None, "401; check `api_key`"),
        (error(404, &json!("no model ear")), Io, None, "no model ear; check `url`"),
        (error(429, &json!({"type": "insufficient_quota"})), Io, None, "no credit"),
        (Answer::status(429), Io, Some(30), "429"),
        (Answer::status(429).header("retry-after", "7"), Io, Some(7), "429"),
        (error(200, &json!({"code": 503, "message": "Loading"})), Io, None, "503: Loading"),
        (error(500, &json!(format!("bad '{KEY}' sk-***wxyz"))), Io, None, "bad [hidden] [hidden]"),
        (Answer::status(308), Io, None, "redirects"),
        (Answer::status(200).body("<html>"), Io, None, "not that of an OpenAI"),
        (Answer::unreachable(), Io, None, "reached"),
        (Answer::not_allowed(), Io, None, "allowed"),
        (Answer::status(413), TooLarge, None, "413"),
        (Answer::json(&json!({"text": "a".repeat(3 << 20)})), TooLarge, None, "answer has over"),
        (Answer::status(400).body(r#"{"detail": "no audio"}"#), PluginError, None, "no audio"),
        (error(200, &json!("unreadable")), PluginError, None, "unreadable"),
    ] {
        host.answer(answer);
        let failure = look_up(memo()).unwrap_err();
        assert_eq!((failure.kind, failure.retry_after_secs), (kind, wait), "{failure}");
        assert!(failure.message.contains(part) && !failure.message.contains("wxyz"), "{failure}");
    }
}

#[test]
fn a_refused_option_is_dropped_and_a_long_text_halved_within_four_requests() {
    let host = host();
    host.answer(error(400, &json!({"message": "Unsupported", "param": "max_tokens"})));
    host.answer(error(500, &json!({"message": "Context size has been exceeded."})));
    host.answer(Answer::status(413));
    host.answer(Answer::status(413));
    assert_eq!(look_up(note()).unwrap_err().kind, TooLarge);
    let shape = |body: &String| (body.matches('ж').count(), body.contains("max_tokens"));
    let shapes: Vec<_> = bodies(&host).iter().map(shape).collect();
    assert_eq!(shapes, [(6000, true), (6000, false), (3000, false), (1500, false)]);
}

#[test]
fn a_missing_setting_is_named_and_a_wrong_one_refused_unquoted() {
    let host = TestHost::with_manifest(MANIFEST);
    assert_eq!((AiDescribe::initialize(), AiDescribe::supported_types()), (Ok(()), vec![]));
    assert!(AiDescribe::health_check().message.unwrap().contains("`audio_model`"));
    host.set("text_model", "reader");
    assert!(AiDescribe::health_check().message.unwrap().contains("until `url`"));
    assert_eq!(look_up(note()), Ok(Value::Null));
    for (key, value) in
        [("api_key", json!("Bearer wxyz")), ("audio_url", json!("wxyz")), ("topics", json!([""]))]
    {
        TestHost::with_manifest(MANIFEST).set(key, value);
        let message = AiDescribe::initialize().unwrap_err().message;
        assert!(message.contains(key) && !message.contains("wxyz"), "{message}");
    }
}
