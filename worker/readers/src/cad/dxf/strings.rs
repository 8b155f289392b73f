//! The code pages and escapes of DXF.

use encoding_rs::Encoding;

use crate::text::encoding;

/// Returns the encoding for a name like `ANSI_1252`.
pub fn code_page(name: &str) -> Option<&'static Encoding> {
    codepage::to_encoding(name.trim_start_matches(|it: char| !it.is_ascii_digit()).parse().ok()?)
}

/// Decodes a string. Characters that the code page lacks are written like `\U+00E4`.
pub fn decode(bytes: &[u8], code_page: Option<&'static Encoding>) -> String {
    let escaped = encoding::field(bytes, code_page);
    let mut pieces = escaped.split("\\U+");
    let mut text = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(4).unwrap_or(("", piece));
        text.extend(u32::from_str_radix(digits, 16).ok().and_then(char::from_u32));
        text.push_str(rest);
    }
    text
}

/// Drops the codes for fonts, heights and paragraphs.
pub fn without_formatting(formatted: &str) -> String {
    let mut text = String::new();
    let mut characters = formatted.chars();
    while let Some(character) = characters.next() {
        match character {
            '{' | '}' => {}
            '\\' => match characters.next() {
                Some('A' | 'C' | 'c' | 'F' | 'f' | 'H' | 'p' | 'Q' | 'T' | 'W') => {
                    _ = characters.find(|&it| it == ';');
                }
                Some('P' | 'N' | 'S' | '~') => text.push(' '),
                Some('L' | 'l' | 'O' | 'o' | 'K' | 'k') => {}
                other => text.extend(other),
            },
            _ => text.push(character),
        }
    }
    let symbols = [("%%c", "⌀"), ("%%d", "°"), ("%%p", "±"), ("%%u", ""), ("%%o", "")];
    symbols
        .iter()
        .fold(text, |text, (code, symbol)| text.replace(code, symbol).replace(&code.to_uppercase(), symbol))
}
