//! Damaged files and odd requests, from a seed.

use bytes::Bytes;
use fastrand::Rng;
use serde_json::{Value, json};

/// The fields that are never mutated: a host takes them from a fixed set, or they name what the call may touch.
const FIXED: [&str; 6] = ["source_path", "output_path", "format", "role", "max_width", "max_height"];
const EXTREMES: [[u8; 4]; 5] =
    [[0; 4], [0xff; 4], [0x7f, 0xff, 0xff, 0xff], [0xff, 0xff, 0xff, 0x7f], [0x80, 0, 0, 0]];

/// Returns a damaged copy of `file`. Whatever the seed, the first rounds are the empty file and three truncations.
pub fn damage(file: &Bytes, round: usize, random: &mut Rng) -> Bytes {
    match round {
        _ if file.is_empty() => std::iter::repeat_with(|| random.u8(..)).take(round).collect(),
        0 => Bytes::new(),
        1 => file.slice(..1),
        2 => file.slice(..file.len() / 2),
        3 => file.slice(..file.len() - 1),
        _ if random.u8(..4) == 0 => file.slice(..pick_offset(file.len(), random)),
        _ => {
            let mut bytes = file.to_vec();
            for _ in 0..random.usize(1..=4) {
                mutate(&mut bytes, random);
            }
            bytes.into()
        }
    }
}

/// Returns the request with one value made odd, or with fields added and removed. Each value keeps its type.
pub fn odd_request(request: &Value, keeps_path: bool, random: &mut Rng) -> Value {
    let mut odd = request.clone();
    let mut pointers = Vec::new();
    collect_pointers(request, "", &mut pointers);
    let is_fixed = |name: &str| FIXED.contains(&name) || (keeps_path && name == "path");
    pointers.retain(|pointer| !pointer.rsplit('/').next().is_some_and(is_fixed));
    let Some(value) = random.choice(&pointers).and_then(|pointer| odd.pointer_mut(pointer)) else {
        return odd;
    };
    let long = "long ".repeat(2000);
    let deep = "[".repeat(200);
    let texts = [
        "",
        " ",
        "\0",
        "é",
        "aé東🎞️é",
        "\u{202e}\r\n\t",
        "\"'\\<>&%s{}",
        "../..",
        "/",
        "-1",
        "*",
        "a:b",
        &long,
        &deep,
    ];
    match value {
        Value::String(text) => *text = texts[random.usize(..texts.len())].into(),
        Value::Number(_) => *value = [0, 1, 65_536, i32::MAX][random.usize(..4)].into(),
        Value::Bool(flag) => *flag = !*flag,
        Value::Array(list) if random.bool() => list.clear(),
        Value::Array(list) => *list = list.iter().cycle().take(500).cloned().collect(),
        Value::Object(fields) => {
            fields.insert("from_a_later_version".into(), json!({"list": [null, 1.5]}));
            let optional = [
                "title",
                "artist",
                "album",
                "year",
                "taken_at",
                "width",
                "duration_secs",
                "text",
                "extra",
                "tags",
            ];
            fields.retain(|name, _| !optional.contains(&name.as_str()) || random.bool());
        }
        Value::Null => {}
    }
    odd
}

fn mutate(bytes: &mut Vec<u8>, random: &mut Rng) {
    let start = pick_offset(bytes.len(), random);
    let span = start..bytes.len().min(start + (1 << random.usize(..8)));
    match random.u8(..5) {
        0 => bytes[start] ^= 1 << random.u8(..8),
        1 => bytes[span].fill_with(|| random.u8(..)),
        2 => bytes[start..]
            .iter_mut()
            .zip(EXTREMES[random.usize(..EXTREMES.len())])
            .for_each(|(byte, new)| *byte = new),
        3 if span.len() < bytes.len() => {
            bytes.drain(span);
        }
        _ => {
            let copy = bytes[span].to_vec();
            bytes.splice(start..start, copy);
        }
    }
}

/// Picks an offset in a file, mostly near the start, where headers are.
fn pick_offset(length: usize, random: &mut Rng) -> usize {
    let reach = [64, 1024, usize::MAX][random.usize(..3)];
    random.usize(..length.min(reach))
}

/// Adds the JSON pointers of `value` and of its fields, at any depth, to `all`.
pub fn collect_pointers(value: &Value, pointer: &str, all: &mut Vec<String>) {
    all.push(pointer.into());
    for (name, inner) in value.as_object().into_iter().flatten() {
        collect_pointers(inner, &format!("{pointer}/{}", name.replace('~', "~0").replace('/', "~1")), all);
    }
}
