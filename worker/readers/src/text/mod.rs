//! Plain text.

pub mod encoding;
pub mod excerpt;
pub mod markdown;
pub mod stream;

use mediacell_contract::Metadata;

use crate::Limits;
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;

pub const PLAIN: Format = Format {
    id: "text",
    name: "text",
    category: "document",
    extensions: &["txt", "text", "log", "nfo", "rst", "adoc", "org"],
    mime_types: &["text/plain"],
    signature: Signature::None,
    extract,
    picture: None,
};

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    metadata.text = excerpt(&beginning(input, limits)?, limits);
    Ok(())
}

/// Returns the tidied start of a file, long enough for its excerpt.
fn beginning(input: &mut Input<'_>, limits: &Limits) -> Result<String> {
    Ok(tidy(&decode_beginning(input, limits.text_characters, limits)?))
}

/// Decodes at least the first `characters` characters of a file, without tidying them.
pub fn decode_beginning(input: &mut Input<'_>, characters: usize, limits: &Limits) -> Result<String> {
    /// The most bytes that one character takes: a Windows line ending in UTF-32.
    const WIDEST_CHARACTER: u64 = 8;
    /// Room for front matter, and more evidence of the encoding.
    const MARGIN: u64 = 32 << 10;
    let wanted = (characters as u64).saturating_mul(WIDEST_CHARACTER).saturating_add(MARGIN);
    let count = wanted.min(input.len());
    // Memory must hold the bytes, and two copies that may each be three times as long.
    limits.check_memory(count.saturating_mul(7))?;
    let decoded = encoding::decode(&input.bytes(0, count)?, count == input.len());
    if is_binary(&decoded) {
        return Err(Error::WrongFormat);
    }
    Ok(decoded)
}

/// Ends every line with `\n` alone, and drops control codes and a terminal's colour codes.
pub fn tidy(decoded: &str) -> String {
    let mut text = String::with_capacity(decoded.len());
    let mut characters = decoded.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\r' if characters.peek() == Some(&'\n') => {}
            '\n' | '\r' | '\x0b' | '\x0c' | '\u{85}' | '\u{2028}' | '\u{2029}' => {
                text.truncate(text.trim_end_matches([' ', '\t']).len());
                text.push('\n');
            }
            '\x1b' if characters.next_if_eq(&'[').is_some() => {
                while characters.next_if(|&c| c.is_ascii_digit() || c == ';').is_some() {}
                characters.next_if(char::is_ascii_alphabetic);
            }
            _ if character.is_control() && character != '\t' || character == '\u{feff}' => {}
            _ => text.push(character),
        }
    }
    text
}

/// Returns whether the text has too many control codes. Real text has very few; random bytes have one in nine.
fn is_binary(text: &str) -> bool {
    const ESCAPE: u8 = 0x1b;
    let unpadded = text.trim_end_matches(['\0', '\x1a']);
    let codes =
        unpadded.bytes().filter(|&byte| byte < b' ' && !matches!(byte, b'\t'..=b'\r' | ESCAPE)).count();
    codes > 1 + unpadded.chars().count() / 20 || unpadded.is_empty() && text.len() > 1
}

fn excerpt(text: &str, limits: &Limits) -> Option<String> {
    let mut excerpt: String = text.trim_start().chars().take(limits.text_characters).collect();
    excerpt.truncate(excerpt.trim_end().len());
    (!excerpt.is_empty()).then_some(excerpt)
}
