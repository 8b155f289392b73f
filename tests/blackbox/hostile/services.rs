//! Every host function, and every service of `host_call`.

use fastrand::Rng;
use mediacell_contract::services::NAMES;
use serde_json::{Value, json};

use super::arena::Arena;
use super::cases::{CROWD, Case, LARGEST_NUMBER, Template};
use super::client::Request;
use super::puppet::{self, Script};
use super::shapes::{KIB, MIB, Shape, Text};

/// The worker offers the host functions through a macro, so their table is the one in the contract.
const ABI: &str = include_str!("../../../docs/abi.md");

pub fn attack_services(arena: &Arena, random: &mut Rng) {
    for service in NAMES {
        for sound in sound_requests(service, &arena.props.item, &arena.outside.url("/")) {
            expect_done(arena, service, &Script::default().call(service, sound.to_string()));
            for Case { label, bytes, copies } in cases(service, &sound, limits(service), random) {
                let script = Script::default().call(service, bytes);
                arena.way(&format!("{service} {label}"), || perform(arena, &script, copies).map(drop));
            }
        }
    }
}

pub fn attack_functions(arena: &Arena, random: &mut Rng) {
    let rows = ABI.lines().filter(|line| line.starts_with("| `host_"));
    let functions: Vec<_> = rows.map(|row| row.split(['`', '(']).nth(1).unwrap()).collect();
    assert!(functions.contains(&"host_call"), "the table of host functions has moved");
    for function in functions {
        let (name, content) = sound_arguments(arena, function);
        let call = |name: &str, content: &str| Script::default().then(function, name, content);
        expect_done(arena, function, &call(&name, &content));
        let mut scripts = vec![("many calls".to_owned(), call(&name, &content).times(200))];
        // The limits of an event's type, a log line, a path and a URL, and a size past all of them.
        for bytes in [100, 2 * KIB, 4 * KIB, 16 * KIB, 16 * MIB] {
            let text = random.choice(Text::ALL).unwrap();
            let long = name.clone() + &text.plain(bytes.saturating_sub(name.len()));
            scripts.push((
                format!("{text:?} ({bytes} bytes)"),
                call(&long, &content).times(if bytes < MIB { 20 } else { 1 }),
            ));
        }
        if !content.is_empty() {
            for shape in Shape::ALL {
                scripts.push((format!("{shape:?} (16 KiB)"), call(&name, &shape.json(16 * KIB)).times(2)));
            }
            scripts.push(("TinyObjects (16 MiB)".into(), call(&name, &Shape::TinyObjects.json(16 * MIB))));
        }
        for (label, script) in scripts {
            arena.way(&format!("{function}: {label}"), || perform(arena, &script, CROWD).map(drop));
        }
    }
}

/// Has the puppet perform a script in several calls at once. Returns whether every step of one succeeded.
pub fn perform(arena: &Arena, script: &Script, copies: usize) -> Option<bool> {
    arena.puppet.direct("handle_request", script);
    let answers = arena.volley(&vec![Request::rest(puppet::ROUTE).token(&arena.tenant.editor); copies])?;
    Some(answers.iter().any(|answer| answer.body == b"done"))
}

/// Shows that the hostile variants of a script reach the code that they are meant for.
pub fn expect_done(arena: &Arena, name: &str, sound: &Script) {
    arena.way(name, || {
        if !perform(arena, sound, 1)? {
            arena.complain("a sound call is refused".into());
        }
        Some(())
    });
}

/// Returns requests that between them have every field of the service.
pub fn sound_requests(service: &str, item: &str, url: &str) -> Vec<Value> {
    let part = json!({"name": "a", "body": {"base64": "AAAA"}, "file_name": "a", "content_type": "a/b"});
    vec![match service {
        "kv.get" | "kv.delete" => json!({"key": "k"}),
        "kv.set" => json!({"key": "kept", "value": {}}),
        "kv.batch" => json!({"delete": ["a"], "set": {}}),
        "kv.list" => json!({"prefix": "", "after": "", "limit": 10_000}),
        "http.request" => {
            return vec![
                json!({
                    "method": "POST", "url": url, "headers": {}, "body": {"text": "a"},
                    "no_redirects": false, "timeout_secs": 60,
                }),
                json!({"method": "POST", "url": url, "body": {"form": [part]}}),
            ];
        }
        "library.search" => json!({"query": "words", "sort": "", "limit": 1000, "offset": 0, "cursor": ""}),
        "library.get" | "library.thumbnail" => json!({"id": item}),
        "library.edit" => json!({
            "id": item, "set": {"title": "words", "description": "a", "year": 2000, "extra": {}},
            "add_tags": ["a"], "remove_tags": ["b"],
        }),
        "task.progress" => json!({"done": 1, "total": 2, "message": "a"}),
        "task.cancelled" | "time.now" => json!({}),
        "time.sleep" => json!({"millis": 0}),
        _ => panic!("the hostile tenant has no case for the service {service}"),
    }]
}

pub fn cases(service: &str, sound: &Value, limits: &[usize], random: &mut Rng) -> Vec<Case> {
    let mut cases = Template { sound, limits }.cases("", random);
    // The plugin would only sleep until its deadline.
    cases.retain(|case| service != "time.sleep" || !case.label.contains(LARGEST_NUMBER));
    cases
}

fn limits(service: &str) -> &'static [usize] {
    match service {
        "kv.set" | "kv.batch" => &[16 * MIB, MIB - KIB],
        "library.edit" => &[16 * MIB, 255 * KIB],
        _ if service.starts_with("task.") || service.starts_with("time.") => &[64 * KIB],
        _ => &[16 * MIB],
    }
}

/// Returns the two strings of a call that succeeds. Most functions take only the first.
fn sound_arguments(arena: &Arena, function: &str) -> (String, String) {
    let (name, content) = match function {
        "host_set_result" => (r#"{"body":"done"}"#.into(), ""),
        "host_log" | "host_get_buffer" | "host_get_config" => ("note".into(), ""),
        "host_get_env" => ("HOME".into(), ""),
        "host_read_file" | "host_read_range" | "host_file_size" => (arena.puppet.path("search"), ""),
        "host_write_file" => (arena.puppet.path("written/file"), "a"),
        "host_http_request" => (arena.outside.url("/"), ""),
        "host_emit_event" => ("own".into(), "{}"),
        "host_call" => ("time.now".into(), "{}"),
        _ => panic!("the hostile tenant has no case for {function}"),
    };
    (name, content.into())
}
