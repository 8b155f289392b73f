//! The statements, parameters and strings of a STEP file.

use std::io::BufRead;

use crate::error::{Error, Result};
use crate::facts::label;
use crate::text::encoding;

/// How much of a statement is kept. Only its beginning is of use.
const MAX_STATEMENT_BYTES: usize = 32 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Within {
    Code,
    String,
    Comment,
}

/// Reads up to the next semicolon, without comments, line breaks and spaces outside strings.
pub fn statement(source: &mut impl BufRead, statement: &mut Vec<u8>) -> Result<()> {
    statement.clear();
    let mut within = Within::Code;
    let mut previous = 0;
    loop {
        let buffer = source.fill_buf()?;
        if buffer.is_empty() {
            return Err(Error::Truncated);
        }
        for (index, &byte) in buffer.iter().enumerate() {
            match (within, std::mem::replace(&mut previous, byte), byte) {
                (Within::Code, _, b';') => {
                    source.consume(index + 1);
                    return Ok(());
                }
                (Within::Code, b'/', b'*') => {
                    statement.pop();
                    within = Within::Comment;
                    previous = 0;
                }
                (Within::Comment, b'*', b'/') => {
                    within = Within::Code;
                    previous = 0;
                }
                (Within::Comment, ..) | (Within::Code, _, ..=b' ' | 0x80..) | (_, _, b'\r' | b'\n') => {}
                _ => {
                    if byte == b'\'' {
                        within = if within == Within::Code { Within::String } else { Within::Code };
                    }
                    if statement.len() < MAX_STATEMENT_BYTES {
                        statement.push(byte);
                    }
                }
            }
        }
        let length = buffer.len();
        source.consume(length);
    }
}

/// Returns one value for each of a record's parameters: the strings in it, joined.
pub fn parameters(record: &[u8]) -> Vec<Option<String>> {
    let mut parameters = Vec::new();
    let mut strings = Vec::new();
    let mut depth = 0;
    let mut bytes = record.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\'' => {
                // A quote within a string is doubled.
                let next =
                    || bytes.next().filter(|&byte| byte != b'\'' || bytes.next_if_eq(&b'\'').is_some());
                let string: Vec<_> = std::iter::from_fn(next).collect();
                strings.extend(label(&unescape(&encoding::field(&string, None))));
            }
            b'(' => depth += 1,
            b',' | b')' if depth == 1 => parameters.push(label(&std::mem::take(&mut strings).join("; "))),
            b')' => depth -= 1,
            _ => {}
        }
    }
    parameters
}

fn unescape(mut rest: &str) -> String {
    let mut text = String::new();
    while let Some((plain, escape)) = rest.split_once('\\') {
        text.push_str(plain);
        // Paths are often written with single backslashes.
        let (characters, after) = escaped(escape).unwrap_or(("\\".into(), escape));
        text.push_str(&characters);
        rest = after;
    }
    text + rest
}

/// Decodes the escape that follows a backslash, and returns it with the text after it.
fn escaped(escape: &str) -> Option<(String, &str)> {
    let numbers = |digits: &str, width: usize| -> Option<Vec<u32>> {
        digits
            .as_bytes()
            .chunks(width)
            .map(|it| u32::from_str_radix(str::from_utf8(it).ok()?, 16).ok())
            .collect()
    };
    let (kind, rest) = escape.split_once('\\')?;
    match kind {
        "" => Some(("\\".into(), rest)),
        "X" => Some((char::from(u8::from_str_radix(rest.get(..2)?, 16).ok()?).into(), &rest[2..])),
        "S" => Some((char::from(rest.bytes().next().filter(u8::is_ascii)? + 0x80).into(), &rest[1..])),
        "X2" | "X4" => {
            let (digits, after) = rest.split_once("\\X0\\")?;
            let text = if kind == "X2" {
                let units: Vec<_> =
                    numbers(digits, 4)?.into_iter().filter_map(|it| it.try_into().ok()).collect();
                String::from_utf16_lossy(&units)
            } else {
                numbers(digits, 8)?.into_iter().filter_map(char::from_u32).collect()
            };
            Some((text, after))
        }
        _ => None,
    }
}
