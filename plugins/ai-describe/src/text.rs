//! Bounds on text that goes to a model or comes from one.

/// At most so many characters.
pub fn start(text: &str, characters: usize) -> &str {
    text.char_indices().nth(characters).map_or(text, |(end, _)| &text[..end])
}

/// The words of a text on one line, in at most so many characters. `None` if it has no letter or digit.
pub fn line(text: &str, characters: usize) -> Option<String> {
    let mut line = String::new();
    let words = text.split(|it: char| it.is_whitespace() || it.is_control()).filter(|word| !word.is_empty());
    for word in words.take(characters) {
        line.extend([word, " "]);
    }
    let line = start(&line, characters).trim_end();
    line.contains(char::is_alphanumeric).then(|| line.into())
}
