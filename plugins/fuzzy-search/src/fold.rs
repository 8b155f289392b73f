//! Normalises text for comparison.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Bounds what one item adds to the index, and so to the time of every search.
const MAX_BYTES: usize = 200;

/// Returns the text as lower-case words of letters and digits, without accents, separated by single spaces.
pub fn fold(text: &str) -> String {
    let mut folded = String::new();
    for character in text.nfkd().flat_map(char::to_lowercase).filter(|&it| !is_combining_mark(it)) {
        match character {
            _ if folded.len() >= MAX_BYTES => break,
            // People type "dont" for "don't".
            '\'' | '’' | 'ʼ' => {}
            // Unicode does not decompose these.
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'þ' => folded.push_str("th"),
            'ø' => folded.push('o'),
            'ł' => folded.push('l'),
            'đ' | 'ð' => folded.push('d'),
            'ı' => folded.push('i'),
            'ς' => folded.push('σ'),
            _ if character.is_alphanumeric() => folded.push(character),
            _ if folded.is_empty() || folded.ends_with(' ') => {}
            _ => folded.push(' '),
        }
    }
    folded.trim_end().into()
}

/// Splits folded text into words.
pub fn words(folded: &str) -> std::str::SplitAsciiWhitespace<'_> {
    folded.split_ascii_whitespace()
}
