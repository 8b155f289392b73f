//! Normalises text for comparison in searches, tags and names.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Returns the text without differences of case, accents or width.
pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let mut folded = String::with_capacity(text.len());
    // ™ would turn into letters and join the word before it.
    let spaced = text.chars().map(|character| if matches!(character, '™' | '℠') { ' ' } else { character });
    for character in spaced.nfkd().flat_map(char::to_lowercase).filter(|&character| !is_accent(character)) {
        // Unicode gives these letters no decomposition, yet people type them without their marks.
        match character {
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'þ' => folded.push_str("th"),
            'ø' => folded.push('o'),
            'ł' => folded.push('l'),
            'đ' | 'ð' => folded.push('d'),
            'ħ' => folded.push('h'),
            'ı' => folded.push('i'),
            'ς' => folded.push('σ'),
            other => folded.push(other),
        }
    }
    folded.nfc().collect()
}

/// Returns whether a character is a mark that readers ignore. The marks of Indic scripts and kana change the letter, so
/// they do not count.
fn is_accent(character: char) -> bool {
    let is_diacritic =
        matches!(character, '\u{300}'..='\u{36f}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}');
    let is_hebrew_or_arabic_point =
        matches!(character, '\u{591}'..='\u{65f}') && is_combining_mark(character);
    let is_invisible = matches!(character, '\u{ad}' | '\u{200c}' | '\u{200d}' | '\u{fe00}'..='\u{fe0f}');
    is_diacritic || is_hebrew_or_arabic_point || is_invisible
}
