//! What a server of the hostile tenant answers to its plugin's HTTP requests.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use serde_json::json;

use super::arena::Arena;
use super::cases::CROWD;
use super::puppet::Script;
use super::services::{expect_done, perform};
use super::shapes::{KIB, MIB, Shape, Text};
use crate::harness::stand_in::{Answer, StandIn};

/// The most that the host takes of a body.
const BODY_BYTES: usize = 12 * MIB;
const ANSWERS: [(&str, MakeAnswer); 10] = [
    ("letters", || Answer::new(200, Text::Letters.plain(BODY_BYTES))),
    ("tiny-objects", || Answer::new(200, Shape::TinyObjects.json(BODY_BYTES))),
    ("control-characters", || Answer::new(200, vec![1; BODY_BYTES])),
    ("binary", || Answer::new(200, vec![0xff; BODY_BYTES])),
    ("too-long", || Answer::new(200, vec![b'x'; 4 * BODY_BYTES])),
    ("long-error", || Answer::new(500, Text::Escapes.plain(BODY_BYTES))),
    ("long-headers", || headers(20, 16 * KIB)),
    ("many-headers", || headers(1000, 1)),
    ("long-redirect", || Answer::new(302, "").header("location", &format!("/{}", "x".repeat(60 * KIB)))),
    ("circle", || Answer::new(302, vec![b'x'; MIB]).header("location", "/circle")),
];

type MakeAnswer = fn() -> Answer;

/// Starts the server. It keeps the highest number that it is asked for as `/mark/NUMBER`.
pub fn server(mark: Arc<AtomicU64>) -> StandIn {
    StandIn::new(move |request| {
        if let Some(number) = request.path.strip_prefix("/mark/") {
            mark.fetch_max(number.parse().unwrap(), SeqCst);
        }
        let known = ANSWERS.iter().find(|(name, _)| request.path[1..] == **name);
        known.map_or_else(|| Answer::new(200, ""), |(_, answer)| answer())
    })
}

pub fn attack(arena: &Arena) {
    let scripts = |name: &str| {
        let url = arena.outside.url(&format!("/{name}"));
        [
            ("host_http_request", Script::default().then("host_http_request", &url, "")),
            ("http.request", Script::default().call("http.request", json!({"url": url}).to_string())),
        ]
    };
    for (function, script) in scripts("letters") {
        expect_done(arena, function, &script);
    }
    for (name, _) in ANSWERS {
        for (function, script) in scripts(name) {
            arena.way(&format!("the answer {name} to {function}"), || {
                perform(arena, &script, CROWD).map(drop)
            });
        }
    }
}

fn headers(count: usize, bytes: usize) -> Answer {
    let value = "\"".repeat(bytes);
    (0..count).fold(Answer::new(200, ""), |answer, number| answer.header(&format!("x-{number}"), &value))
}
