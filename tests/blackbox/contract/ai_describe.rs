//! `ai-describe`, from its committed module, against a stand-in for an OpenAI-compatible server.

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use super::first_party::install;
use super::{site_with, start, text};
use crate::harness::stand_in::{Answer, Gate, StandIn};
use crate::harness::{Site, assert_contains, assert_has, eventually, fixture, kinds};

const KEY: &str = "sk-0123456789wxyz";
const RUN: [&str; 3] = ["task", "run", "ai-describe/lookup"];

/// The stand-in for audio may be the same one.
fn site_for(chat: &StandIn, audio: &StandIn, more: &str) -> Site {
    let config = format!(
        "settings.ai-describe.config = {{ url = '{}', audio_url = '{}', api_key = '{KEY}', \
         vision_model = 'eye', text_model = 'reader', audio_model = 'ear' }}\n{more}",
        chat.url("/v1"),
        audio.url("/v1"),
    );
    let site = site_with(&config, &[("ai-describe", chat), ("ai-describe", audio)]);
    install(&site, "ai-describe");
    site
}

fn saying(content: &str) -> Answer {
    Answer::new(200, json!({"choices": [{"message": {"role": "assistant", "content": content}}]}).to_string())
}

fn describing(description: &str) -> Answer {
    let summary =
        json!({"description": description, "title": "A find", "tags": ["Found"], "topic": "Nature"});
    saying(&format!("Here you are:\n```json\n{summary}\n```"))
}

fn error(status: u16, message: &str) -> Answer {
    Answer::new(status, json!({"error": {"message": message}}).to_string())
}

fn problem(item: &Value) -> (&str, &str) {
    (text(&item["problems"][0]["kind"]), text(&item["problems"][0]["message"]))
}

#[test]
fn pictures_audio_and_documents_become_searchable_behind_the_scan() {
    let gate = Gate::default();
    let held = gate.clone();
    let chat = StandIn::new(move |request| {
        held.pass();
        let words = [
            ("frame of a video", "walrus"),
            ("data:image/jpeg;base64,/9j/", "heron"),
            ("marmalade", "recipe"),
        ];
        describing(words.iter().find(|it| request.text().contains(it.0)).map_or("letter", |it| it.1))
    });
    let audio = StandIn::new(|_| Answer::new(200, r#"{"text": " Buy marmalade."}"#));
    let site = site_for(&chat, &audio, "");
    site.write("media/card.png", fixture("images/card-palette.png"));
    site.write("media/clip.mp4", fixture("video/clip.mp4"));
    site.write("media/memo.wav", fixture("audio/song.wav"));
    site.write("media/note.md", "---\ntitle: Mine\ndescription: My own\n---\nomega");
    let server = start(&site);
    eventually("a model is asked", || chat.requests().pop());
    server.scan(&server.admin);
    server.edit("a.txt", &json!({"description": "Typed"}));
    gate.set(true);
    server.await_value("/tasks/ai-describe/lookup/runs", |runs| runs["items"][0]["state"] == "done");

    for (word, name) in [("heron", "card.png"), ("marmalade", "memo.wav"), ("omega letter", "note.md")] {
        assert_eq!(site.search(word), [name]);
    }
    // Without ffmpeg a video has no frame.
    assert_eq!(site.search("walrus") == ["clip.mp4"], server.item("clip.mp4")["has_thumbnail"] == true);
    assert_has(&server.item("card.png"), &json!({"description": "heron", "tags": ["found", "topic:Nature"]}));
    assert_has(&server.item("note.md"), &json!({"title": "Mine", "description": "My own"}));
    assert_eq!(server.item("a.txt")["description"], "Typed");

    let ([upload], asked) = (&audio.requests()[..], &chat.requests()[0]) else { panic!("not one upload") };
    assert_eq!([&upload.path, &asked.path], ["/v1/audio/transcriptions", "/v1/chat/completions"]);
    assert_contains(&upload.text(), &String::from_utf8_lossy(&fixture("audio/song.wav")));
    assert_eq!(asked.headers["authorization"], format!("Bearer {KEY}"));
    assert!(!upload.headers.contains_key("authorization"));
}

#[test]
fn each_error_is_waited_out_tried_again_or_final() {
    let (mended, was_busy) = (Gate::default(), AtomicBool::new(false));
    let is_mended = mended.clone();
    let service = StandIn::new(move |request| match request.text() {
        body if body.contains("alpha") && !was_busy.swap(true, Ordering::SeqCst) => {
            error(429, "Slow down").header("retry-after", "1")
        }
        _ if is_mended.is_open() => describing("mended"),
        body if body.contains("alpha") => describing("patient"),
        body if body.contains("locked") => error(401, &format!("Incorrect key {KEY}")),
        body if body.contains("broken") => error(500, &format!("Crashed on {KEY}")),
        body if body.contains("babble") => saying("{ well"),
        _ => Answer::new(413, "<html>"),
    });
    let site = site_for(&service, &service, "");
    for word in ["locked", "broken", "babble"] {
        site.write(format!("media/{word}.txt"), word);
    }
    site.write("media/long.wav", fixture("audio/song.wav"));
    site.scan();
    let printed = site.run(&RUN, 0);

    let patient: Vec<_> = service.requests().into_iter().filter(|it| it.text().contains("alpha")).collect();
    assert!((patient[1].time - patient[0].time).as_secs() >= 1);
    assert_has(&site.item("a.txt"), &json!({"description": "patient", "problems": []}));
    for (name, kind, part) in [
        ("locked.txt", "io", "401; check `api_key`"),
        ("broken.txt", "io", "500: Crashed on [hidden]"),
        ("babble.txt", "plugin_error", "no description"),
        ("long.wav", "too_large", "413"),
    ] {
        let item = site.item(name);
        assert_eq!((problem(&item).0, text(&item["status"])), (kind, "ok"));
        assert_contains(problem(&item).1, part);
    }
    let told = ["logs", "config", "status"].map(|command| site.run(&["plugin", command, "ai-describe"], 0));
    assert!(!format!("{printed:?} {told:?} {:?}", site.items()).contains("wxyz"));

    mended.set(true);
    site.run(&RUN, 0);
    assert_eq!(site.search("mended").len(), 2);
    assert!(kinds(&site.item("locked.txt")).is_empty());
    assert_eq!(kinds(&site.item("babble.txt")), ["plugin_error"]);
}

#[test]
fn a_picture_is_described_once_its_thumbnail_is_made() {
    let service = StandIn::new(|_| describing("heron"));
    let site = site_for(&service, &service, "");
    site.write("media/photo.heic", fixture("heif/photo.heic"));
    for (makes_thumbnails, found, requests) in [(false, false, 1), (true, true, 2), (true, true, 2)] {
        site.json(&["plugin", "config", "heif-support", &format!("generate_thumbnails={makes_thumbnails}")]);
        site.scan();
        site.run(&RUN, 0);
        assert_eq!(
            (site.item("photo.heic")["description"] == "heron", service.requests().len()),
            (found, requests)
        );
    }
}
