//! Makes untrusted text safe to show, and shortens, compares and validates names.

/// Escapes whatever could move a terminal's cursor, start a new log line or reverse the text around it.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if is_layout_control(character) {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

/// Returns whether a character is a control character, a line separator or a mark that sets the text's direction.
pub fn is_layout_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Returns the first `limit` characters.
pub fn shorten(mut text: String, limit: usize) -> String {
    if let Some((end, _)) = text.char_indices().nth(limit) {
        text.truncate(end);
    }
    text
}

/// Returns the valid spelling that is nearest to a wrong one.
pub fn nearest<'a>(wrong: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = shorten(wrong.to_lowercase().replace('-', "_"), 100);
    let likeness = |word: &str| strsim::jaro_winkler(&wrong, word);
    valid.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// Returns whether `name` is safe as a file name, a label and a word on a command line.
pub fn is_identifier(name: &str) -> bool {
    (1..=64).contains(&name.len())
        && !name.starts_with('-')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_escaped_and_letters_are_not() {
        assert_eq!(printable("é\x1b[2J\n\u{9b}\u{202e}東"), r"é\u{1b}[2J\n\u{9b}\u{202e}東");
    }

    #[test]
    fn shortening_counts_characters() {
        assert_eq!(shorten("äöü".into(), 2), "äö");
    }
}
