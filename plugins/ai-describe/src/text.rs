//! Bounds on text that goes to a model or comes from one.

/// Returns the first `characters` characters of a text, or all of a shorter one.
pub fn start(text: &str, characters: usize) -> &str {
    text.char_indices().nth(characters).map_or(text, |(end, _)| &text[..end])
}

/// Joins a text's words on one line, cut to `characters` characters. Returns `None` if the line has no letter or digit.
pub fn line(text: &str, characters: usize) -> Option<String> {
    let mut line = String::new();
    let words = text.split(|it: char| it.is_whitespace() || it.is_control()).filter(|word| !word.is_empty());
    for word in words.take(characters) {
        line.extend([word, " "]);
    }
    let line = start(&line, characters).trim_end();
    line.contains(char::is_alphanumeric).then(|| line.into())
}
