//! The plugin as the host calls it.

mod answers;
mod errors;
mod items;

use mediacell_sdk::serde_json::{Value, from_value, json};
use mediacell_sdk::testing::{Answer, TestHost};

use super::*;

const MANIFEST: &str = include_str!("../../plugin.toml");
const KEY: &str = "sk-0123456789wxyz";
const CAT: &str = r#"{"description": "A cat.", "title": "Cat/wall", "tags": ["cat"], "topic": "animals"}"#;

fn host() -> TestHost {
    let host = TestHost::with_manifest(MANIFEST);
    host.set("url", "https://models.example/v1/");
    for (key, value) in
        [("api_key", KEY), ("vision_model", "eye"), ("text_model", "reader"), ("audio_model", "ear")]
    {
        host.set(key, value);
    }
    host.add_file("/a", "sound");
    host
}

fn saying(content: &str) -> Answer {
    Answer::json(&json!({"choices": [{"message": {"content": content}}]}))
}

fn note() -> Value {
    json!({"media_type": "text", "text": "ж".repeat(7000)})
}

fn memo() -> Value {
    json!({"media_type": "opus", "category": "audio", "path": "/a", "mime_type": "audio/ogg"})
}

/// Makes both calls as the host does, and returns the metadata, or null if there is no match.
fn look_up(item: Value) -> Result<Value> {
    let item: Item = from_value(item).unwrap();
    let Some(Match { id, .. }) = AiDescribe::find_matches(item.clone())?.pop() else {
        return Ok(Value::Null);
    };
    Ok(json!(AiDescribe::fetch_metadata(FetchRequest { id, item, ..FetchRequest::default() })?))
}

fn bodies(host: &TestHost) -> Vec<String> {
    let body = |request| json!(request)["body"]["text"].as_str().unwrap_or_default().into();
    host.requests().iter().map(body).collect()
}
