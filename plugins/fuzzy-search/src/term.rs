//! One word of a query, and its similarity to indexed words.

use std::collections::HashMap;

pub struct Term {
    word: String,
    length: u32,
    /// A bit set of the word's letters, which rules out most words cheaply.
    letters: u64,
    /// How many letters may be wrong, missing, extra or swapped with the next.
    errors: u32,
    is_prefix: bool,
    /// The similarities computed so far. A library repeats its words, and the edit distance is expensive.
    cache: HashMap<String, Option<f64>>,
}

impl Term {
    /// Creates a term, and chooses how many errors it tolerates. `is_alone` means that the query has no other
    /// word, in which case an error in three letters would match too many words.
    pub fn new(word: &str, is_prefix: bool, is_alone: bool) -> Self {
        let (length, letters) = length_and_letters(word);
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
        Self { word: word.into(), length, letters, errors, is_prefix, cache: HashMap::new() }
    }

    /// Returns the similarity to a word, which is 1 for an exact match, or `None` if the word has too many errors.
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
        // One error changes the length by at most one, and removes and adds at most one letter.
        let (length, letters) = length_and_letters(word);
        let removed = (self.letters & !letters).count_ones();
        let added = (letters & !self.letters).count_ones();
        if length.abs_diff(self.length).max(removed).max(added) > self.errors {
            return None;
        }
        if let Some(&similarity) = self.cache.get(word) {
            return similarity;
        }
        let errors =
            u32::try_from(strsim::osa_distance(&self.word, word)).ok().filter(|&it| it <= self.errors);
        let similarity = errors.map(|errors| 1.0 - f64::from(errors) / f64::from(length.max(self.length)));
        self.cache.insert(word.into(), similarity);
        similarity
    }
}

/// Returns a word's length, and a bit set of its letters. Some letters share a bit.
fn length_and_letters(word: &str) -> (u32, u64) {
    word.chars()
        .fold((0, 0), |(length, letters), letter| (length + 1, letters | 1 << (u32::from(letter) % 64)))
}
