//! What models write.

use super::*;

#[test]
fn json_is_found_in_prose_fences_thoughts_and_wrappers() {
    let host = host();
    for answer in [
        saying(&format!("Sure {{here}} it is:\n```json\n{CAT}\n```\nAnything else?")),
        saying(&format!(r#"<think>Perhaps {{"description": "A dog."}}</think>{CAT}"#)),
        saying(&format!(r#"{{"result": [{CAT}]}}"#)),
        saying(r#"{"Description": " A\ncat. ", "tags": 7, "title": {}}"#),
        Answer::json(&json!({"choices": [{"message": {"content": [{"type": "text", "text": CAT}]}}]})),
    ] {
        host.answer(answer);
        assert_eq!(look_up(note()).unwrap()["description"], "A cat.");
    }
}

#[test]
fn junk_is_asked_about_once_more_and_then_fails_the_item() {
    let host = host();
    for junk in [
        "",
        "I cannot help.",
        &CAT[..20],
        r#"{"description": "..."}"#,
        &format!("<think>{CAT}"),
        &"{\"a\":".repeat(9999),
    ] {
        host.answer(saying(junk));
        host.answer(saying(junk));
        assert_eq!(
            look_up(note()),
            Err(mediacell_sdk::Failure::new("the model reader gave no description as JSON"))
        );
    }
    host.answer(saying("Hm."));
    host.answer(saying(CAT));
    assert_eq!(look_up(note()).unwrap()["description"], "A cat.");
}

#[test]
fn values_are_bounded_and_topics_come_from_the_list() {
    let host = host();
    let answer = json!({"description": "é".repeat(9000), "topic": "Pets", "tags": "#Cat, cat,, year:1999,a,b,c,d,e,f,g,h,i"});
    host.answer(saying(&answer.to_string()));
    let tags = ["cat", "year 1999", "a", "b", "c", "d", "e", "f", "g", "h"];
    assert_eq!(look_up(note()), Ok(json!({"description": "é".repeat(2000), "tags": tags})));
    host.set("topics", json!([]));
    host.answer(saying(&answer.to_string()));
    assert_eq!(look_up(note()).unwrap()["extra"]["ai_topic"], "Pets");
}
