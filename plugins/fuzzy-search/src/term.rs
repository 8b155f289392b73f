//! One typed word, and how near other words come to it.

use std::collections::HashMap;

pub struct Term {
    word: String,
    length: u32,
    letters: u64,
    /// How many letters may be wrong, missing, extra or swapped with the next.
    errors: u32,
    is_prefix: bool,
    /// A library repeats its words, and the edit distance is the dear part.
    known: HashMap<String, Option<f64>>,
}

impl Term {
    /// With three letters, an error leads to too many other words unless the query has more to go by.
    pub fn new(word: &str, is_prefix: bool, is_alone: bool) -> Self {
        let (length, letters) = outline(word);
        let errors = match length {
            // 1998 is no misspelling of 1999.
            _ if word.bytes().all(|byte| byte.is_ascii_digit()) => 0,
            ..3 => 0,
            3 if is_alone => 0,
            // `harb*` would find all that starts with "har".
            ..5 if is_prefix => 0,
            3..7 => 1,
            _ => 2,
        };
        Self { word: word.into(), length, letters, errors, is_prefix, known: HashMap::new() }
    }

    /// From 1 for the same word downwards, or `None` for one that is too far off.
    pub fn similarity(&mut self, whole: &str) -> Option<f64> {
        if !self.is_prefix {
            return self.compare(whole);
        }
        let ends = whole.char_indices().map(|(start, letter)| start + letter.len_utf8());
        let near = ends.skip((self.length - self.errors - 1) as usize).take(2 * self.errors as usize + 1);
        near.filter_map(|end| self.compare(&whole[..end])).reduce(f64::max)
    }

    fn compare(&mut self, word: &str) -> Option<f64> {
        if word == self.word {
            return Some(1.0);
        }
        if self.errors == 0 || word.len() < (self.length - self.errors) as usize {
            return None;
        }
        // An error changes the length by at most one, and loses and brings at most one letter.
        let (length, letters) = outline(word);
        let (lost, brought) =
            ((self.letters & !letters).count_ones(), (letters & !self.letters).count_ones());
        if length.abs_diff(self.length).max(lost).max(brought) > self.errors {
            return None;
        }
        if let Some(&known) = self.known.get(word) {
            return known;
        }
        let errors =
            u32::try_from(strsim::osa_distance(&self.word, word)).ok().filter(|&it| it <= self.errors);
        let similarity = errors.map(|errors| 1.0 - f64::from(errors) / f64::from(length.max(self.length)));
        self.known.insert(word.into(), similarity);
        similarity
    }
}

/// A word's length, and a bit for each letter that it has. Some letters share one.
fn outline(word: &str) -> (u32, u64) {
    word.chars()
        .fold((0, 0), |(length, letters), letter| (length + 1, letters | 1 << (u32::from(letter) % 64)))
}
