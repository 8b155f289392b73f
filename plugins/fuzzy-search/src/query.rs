//! Parses the built-in search's syntax, and scores items while tolerating typing errors in each word.

use crate::fold::{fold, words};
use crate::index::Entry;
use crate::term::Term;

/// A query with more words than this was pasted rather than typed, and would only cost time.
const MAX_TERMS: usize = 32;
/// The share of a score that rewards a field for having few words besides those in the query.
const BREVITY: f64 = 0.2;

/// A parsed query. An item must match every phrase.
pub struct Query(Vec<Phrase>);

/// Words that follow one another in one field. Most phrases are a single word.
struct Phrase {
    terms: Vec<Term>,
    /// Whether to look in the title, and in the artist.
    fields: [bool; 2],
}

impl Query {
    /// Parses a query. Returns `None` if this index cannot answer it.
    pub fn parse(query: &str) -> Option<Self> {
        let parts: Vec<_> = parts(query).map(field_and_text).collect::<Option<_>>()?;
        let parts: Vec<_> = parts.into_iter().map(|(fields, text)| (fields, text, fold(text))).collect();
        let is_alone = parts.iter().map(|(.., folded)| words(folded).count()).sum::<usize>() == 1;
        let mut phrases = Vec::new();
        for (fields, text, folded) in parts {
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

    /// Returns an entry's score, or `None` if it does not match. A score is above 0, and an exact match of a
    /// whole title or artist has 1.
    pub fn score(&mut self, entry: &Entry<'_>) -> Option<f64> {
        let fields = [entry.title, entry.artist];
        let mut similarity = 0.0;
        let mut terms = 0;
        let mut is_used = [false; 2];
        for phrase in &mut self.0 {
            let (best, field) = phrase.best_in(fields)?;
            similarity += best;
            terms += phrase.terms.len();
            is_used[field] = true;
        }
        let present = (0..2).filter(|&field| is_used[field]).map(|field| words(fields[field]).count()).sum();
        let coverage = (to_f64(terms) / to_f64(present)).min(1.0);
        Some(similarity / to_f64(terms) * (1.0 - BREVITY * (1.0 - coverage)))
    }
}

impl Phrase {
    /// Returns the highest sum of the terms' similarities, and the index of the field where it was found.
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

/// Splits off a prefix such as `title:`. Returns whether to search the title and the artist, and the text to find.
fn field_and_text(part: &str) -> Option<([bool; 2], &str)> {
    let (name, rest) = part.split_once(':').unwrap_or_default();
    match name.to_ascii_lowercase().as_str() {
        "title" => Some(([true, false], rest)),
        "artist" | "author" => Some(([false, true], rest)),
        // The index lacks these fields, and ignoring them would return items that do not match.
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
fn to_f64(count: usize) -> f64 {
    count as f64
}
