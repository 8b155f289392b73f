//! Gathers a document's text up to a limit.

pub struct Excerpt {
    text: String,
    /// The characters that may still be added.
    room: usize,
    /// What must stand before the next character.
    gap: Option<char>,
}

impl Excerpt {
    pub fn new(characters: usize) -> Self {
        Self { text: String::new(), room: characters, gap: None }
    }

    pub fn is_full(&self) -> bool {
        self.room == 0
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
                self.room -= 1;
                if gap.is_none() || !self.is_full() {
                    self.room -= usize::from(gap.is_some());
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

    /// Takes back a hyphen that follows a letter at the very end, and says whether there was one.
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

    /// Finishes this text and begins another.
    pub fn take(&mut self, characters: usize) -> Option<String> {
        std::mem::replace(self, Self::new(characters)).finish()
    }
}

/// The first characters of a text on one line, unless it is blank.
pub fn one_line(text: &str, characters: usize) -> Option<String> {
    let mut line = Excerpt::new(characters);
    line.push(text);
    line.finish()
}
