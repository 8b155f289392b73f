use encoding_rs::{SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use crate::fixture::Fixture;

fn text_of(bytes: impl Into<Vec<u8>>) -> Option<String> {
    Fixture::new("notes.txt", bytes).metadata().text
}

#[test]
fn every_encoding_and_line_ending_gives_the_same_text() {
    let german = String::from_utf8(Fixture::load("text/notes.txt").bytes).unwrap();
    for (text, legacy) in [
        (german.trim_end(), WINDOWS_1252),
        ("Поезда опаздывают.\nМы ждём на мосту до самого вечера.", WINDOWS_1251),
        ("夜行列車は遅れています。\n橋の上で待ちましょう。", SHIFT_JIS),
    ] {
        for ending in ["\n", "\r\n", "\r"] {
            let plain = text.replace('\n', ending);
            let marked = format!("\u{feff}{plain}");
            let mut files = vec![legacy.encode(&plain).0.into_owned()];
            for form in [&plain, &marked] {
                files.push(form.as_bytes().into());
                files.extend(
                    [u16::to_le_bytes, u16::to_be_bytes]
                        .map(|order| form.encode_utf16().flat_map(order).collect()),
                );
            }
            files.extend(
                [u32::to_le_bytes, u32::to_be_bytes]
                    .map(|order| marked.chars().map(u32::from).flat_map(order).collect()),
            );
            for (index, file) in files.into_iter().enumerate() {
                assert_eq!(text_of(file).as_deref(), Some(text), "form {index} with {ending:?}");
            }
        }
    }
}

#[test]
fn a_long_text_is_cut_by_characters() {
    assert_eq!(text_of("語".repeat(100_000)), Some("語".repeat(5000)));
}

#[test]
fn one_bad_byte_does_not_spoil_utf8() {
    let bytes = ["Grüße aus Köln, ".as_bytes(), b"Zo\xeb"].concat();
    assert_eq!(text_of(bytes).as_deref(), Some("Grüße aus Köln, Zoë"));
}

#[test]
fn colour_codes_and_trailing_spaces_are_dropped() {
    assert_eq!(text_of("\x1b[1;32mpassed\x1b[0m \t\r\n\tnext").as_deref(), Some("passed\n\tnext"));
}

#[test]
fn an_empty_text_is_fine() {
    assert_eq!(text_of(""), None);
}

#[test]
fn a_markdown_title_is_the_first_heading_outside_front_matter_and_code() {
    let post = Fixture::load("text/post.md").metadata();
    assert_eq!(post.title.as_deref(), Some("Night trains"));
    let text = post.text.unwrap();
    assert!(text.starts_with("```sh") && text.ends_with("They run late."), "{text}");
}

#[test]
fn rules_around_prose_are_not_front_matter() {
    let note = Fixture::new("a.md", "---\n# On C#\nSome words\n---\n").metadata();
    assert_eq!(note.title.as_deref(), Some("On C#"));
    assert!(note.text.unwrap().contains("Some words"));
}
