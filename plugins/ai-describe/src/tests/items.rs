//! What is sent for each sort of item, and what it keeps.

use super::*;

#[test]
fn a_picture_is_described_from_its_thumbnail_and_then_placed() {
    let host = host();
    let mut photo = json!({"id": "1", "file_name": "IMG_1.JPG", "media_type": "jpeg", "category": "image"});
    assert_eq!(look_up(photo.clone()), Ok(Value::Null));
    assert_eq!(AiDescribe::organize(from_value(photo.clone()).unwrap()), Ok(None));

    photo["has_thumbnail"] = true.into();
    host.add_item(from_value(photo.clone()).unwrap());
    host.add_thumbnail("1", "image/jpeg", "abc");
    host.answer(saying(CAT));
    let extra = json!({"ai_title": "Cat/wall", "ai_topic": "Animals"});
    let expected = json!({"description": "A cat.", "tags": ["cat", "topic:Animals"], "extra": extra});
    assert_eq!(look_up(photo.clone()), Ok(expected));
    assert!(bodies(&host)[0].contains("data:image/jpeg;base64,YWJj"));
    assert_eq!(host.requests()[0].url, "https://models.example/v1/chat/completions");

    photo["extra"] = extra;
    let placement = json!(AiDescribe::organize(from_value(photo).unwrap()).unwrap());
    assert_eq!(placement, json!({"folder": "Images/Animals", "filename": "Cat-wall.JPG", "confidence": 0.7}));
}

#[test]
fn what_an_item_says_already_stays() {
    let host = host();
    let mut item = memo();
    for field in ["title", "description", "text"] {
        item[field] = "mine".into();
    }
    host.answer(Answer::json(&json!({"text": " Feed the\ncat."})));
    host.answer(saying(CAT));
    let extra = json!({"ai_title": "Cat/wall", "ai_topic": "Animals", "ai_description": "A cat.", "ai_transcript": "Feed the cat."});
    assert_eq!(look_up(item), Ok(json!({"tags": ["cat", "topic:Animals"], "extra": extra})));
}

#[test]
fn a_transcript_outlives_a_refused_classification_and_silence_gives_none() {
    let host = host();
    host.answer(Answer::json(&json!({"text": "Hello"})));
    host.answer(Answer::status(400));
    assert_eq!(look_up(memo()), Ok(json!({"text": "Hello"})));
    host.answer(Answer::json(&json!({"text": " [BLANK_AUDIO]\n"})));
    assert_eq!(look_up(memo()), Ok(Value::Null));
}

#[test]
fn audio_goes_to_its_own_server_without_the_other_ones_key() {
    let host = host();
    for (setting, url, has_key) in [
        ("", "https://models.example/v1/audio/transcriptions", true),
        ("https://ear.example/v1?v=2", "https://ear.example/v1/audio/transcriptions?v=2", false),
        ("https://ear.example/inference", "https://ear.example/inference", false),
    ] {
        host.set("audio_url", setting);
        host.answer(Answer::json(&json!({"text": ""})));
        look_up(memo()).unwrap();
        let request = host.requests().pop().unwrap();
        assert_eq!((&*request.url, request.headers.contains_key("authorization")), (url, has_key));
    }
}

#[test]
fn audio_over_the_limit_is_not_sent() {
    let host = host();
    let mut item = memo();
    item["file_size"] = 25_000_001.into();
    assert_eq!(look_up(item).unwrap_err().kind, FailureKind::TooLarge);
    assert!(host.requests().is_empty());
}
