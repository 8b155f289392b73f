//! The built-in search's syntax, with errors forgiven in each word.

use crate::fold::{fold, words};
use crate::index::Entry;
use crate::term::Term;

/// More words than this are pasted rather than typed, and would only cost time.
const MAX_TERMS: usize = 32;
/// The part of a score that is for having few words besides those asked for.
const BREVITY: f64 = 0.2;

/// An item must have every phrase.
pub struct Query(Vec<Phrase>);

/// Words that follow one another in one field. Most phrases are a single word.
struct Phrase {
    terms: Vec<Term>,
    /// Whether to look in the title, and in the artist.
    fields: [bool; 2],
}

impl Query {
    /// `None` for a query that this index cannot answer.
    pub fn parse(query: &str) -> Option<Self> {
        let parts: Vec<_> = parts(query).map(field_and_text).collect::<Option<_>>()?;
        let is_alone = parts.iter().map(|(_, text)| words(&fold(text)).count()).sum::<usize>() == 1;
        let mut phrases = Vec::new();
        for (fields, text) in parts {
            let folded = fold(text);
            let prefix =
                words(&folded).count().checked_sub(1).filter(|_| text.trim_end_matches('"').ends_with('*'));
            let terms: Vec<_> = words(&folded)
                .enumerate()
                .map(|(at, word)| Term::new(word, Some(at) == prefix, is_alone))
                .collect();
            if !terms.is_empty() {
                phrases.push(Phrase { terms, fields });
            }
        }
        let terms: usize = phrases.iter().map(|phrase| phrase.terms.len()).sum();
        (1..=MAX_TERMS).contains(&terms).then_some(Self(phrases))
    }

    /// Above 0, and 1 for all of a title or an artist without an error.
    pub fn score(&mut self, entry: &Entry<'_>) -> Option<f64> {
        let fields = [entry.title, entry.artist];
        let (mut similarity, mut terms, mut is_used) = (0.0, 0, [false; 2]);
        for phrase in &mut self.0 {
            let (best, field) = phrase.best_in(fields)?;
            similarity += best;
            terms += phrase.terms.len();
            is_used[field] = true;
        }
        let present = (0..2).filter(|&field| is_used[field]).map(|field| words(fields[field]).count()).sum();
        let coverage = (real(terms) / real(present)).min(1.0);
        Some(similarity / real(terms) * (1.0 - BREVITY * (1.0 - coverage)))
    }
}

impl Phrase {
    /// The greatest sum of its terms' similarities, and the field that has it.
    fn best_in(&mut self, fields: [&str; 2]) -> Option<(f64, usize)> {
        let (first, others) = self.terms.split_first_mut()?;
        let mut best = None;
        for field in (0..2).filter(|&field| self.fields[field]) {
            let mut rest = words(fields[field]);
            while let Some(word) = rest.next() {
                let Some(start) = first.similarity(word) else { continue };
                let mut following = rest.clone();
                let sum = others
                    .iter_mut()
                    .try_fold(start, |sum, term| Some(sum + term.similarity(following.next()?)?));
                if sum > best.map(|(sum, _)| sum) {
                    best = sum.map(|sum| (sum, field));
                }
            }
        }
        best
    }
}

/// Whether to look in the title and in the artist, and for what.
fn field_and_text(part: &str) -> Option<([bool; 2], &str)> {
    let (name, rest) = part.split_once(':').unwrap_or_default();
    match name.to_ascii_lowercase().as_str() {
        "title" => Some(([true, false], rest)),
        "artist" | "author" => Some(([false, true], rest)),
        // Passing over these would find items that do not meet them.
        "album" | "genre" | "name" | "folder" | "text" => None,
        _ => Some(([true, true], part)),
    }
}

/// Splits at spaces outside quotes. A quote that is never closed is text.
fn parts(query: &str) -> impl Iterator<Item = &str> {
    let mut quotes_left = query.matches('"').count() / 2 * 2;
    query.split(move |character: char| {
        if character == '"' {
            quotes_left = quotes_left.saturating_sub(1);
        }
        character.is_whitespace() && quotes_left.is_multiple_of(2)
    })
}

#[expect(clippy::cast_precision_loss, reason = "counts of words are small")]
fn real(count: usize) -> f64 {
    count as f64
}
