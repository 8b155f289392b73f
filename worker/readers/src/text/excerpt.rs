//! Gathers a document's text up to a limit.

pub struct Excerpt {
    text: String,
    /// The characters that may still be added.
    remaining: usize,
    /// The separator to write before the next character, if any.
    gap: Option<char>,
}

impl Excerpt {
    pub fn new(characters: usize) -> Self {
        Self { text: String::new(), remaining: characters, gap: None }
    }

    pub fn is_full(&self) -> bool {
        self.remaining == 0
    }

    /// Adds to the current line. A run of white space or control codes becomes one space.
    pub fn push(&mut self, text: &str) {
        for character in text.chars() {
            if self.is_full() {
                return;
            } else if character.is_whitespace() || character.is_control() {
                self.gap.get_or_insert(' ');
            } else if !matches!(character, '\u{ad}' | '\u{feff}') {
                let gap = self.gap.take().filter(|_| !self.text.is_empty());
                self.remaining -= 1;
                if gap.is_none() || !self.is_full() {
                    self.remaining -= usize::from(gap.is_some());
                    self.text.extend(gap.into_iter().chain([character]));
                }
            }
        }
    }

    pub fn end_line(&mut self) {
        self.gap = Some('\n');
    }

    pub fn push_line(&mut self, text: &str) {
        self.push(text);
        self.end_line();
    }

    /// Removes a final hyphen that follows a letter, and returns whether there was one.
    pub fn unhyphenate(&mut self) -> bool {
        let is_split = self.text.strip_suffix('-').is_some_and(|word| word.ends_with(char::is_alphabetic));
        if is_split {
            self.text.pop();
            self.gap = None;
        }
        is_split
    }

    pub fn finish(self) -> Option<String> {
        Some(self.text).filter(|text| !text.is_empty())
    }

    /// Returns the text so far, and starts a new one with a limit of `characters`.
    pub fn take(&mut self, characters: usize) -> Option<String> {
        std::mem::replace(self, Self::new(characters)).finish()
    }
}

/// Returns the first `characters` characters of a text on one line, or `None` if it is blank.
pub fn one_line(text: &str, characters: usize) -> Option<String> {
    let mut line = Excerpt::new(characters);
    line.push(text);
    line.finish()
}
