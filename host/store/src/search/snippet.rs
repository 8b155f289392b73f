//! Shows where a query's word stands in an item's text.

use unicode_normalization::char::is_combining_mark;

use super::Query;
use super::words::words;
use crate::json::{self, Scalar};
use crate::library::Extra;

const CHARACTERS_BEFORE: usize = 40;
const CHARACTERS: usize = 160;

/// Returns one line of plain text around the first word that matches.
pub fn snippet(text: &str, query: &Query) -> Option<String> {
    let is_wanted = |piece: &str| has_any(piece, query.leading_words());
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let pieces = line.split_inclusive(|character: char| !character.is_alphanumeric());
    let at: usize = pieces.take_while(|piece| !is_wanted(piece)).map(str::len).sum();
    if at == line.len() {
        return None;
    }
    let start = line[..at].char_indices().nth_back(CHARACTERS_BEFORE).map_or(0, |(index, _)| index);
    let start =
        if start == 0 { 0 } else { line[start..at].find(' ').map_or(start, |space| start + space + 1) };
    let end = line[start..].char_indices().nth(CHARACTERS).map_or(line.len(), |(index, _)| start + index);
    let dots = |cut: bool| if cut { "…" } else { "" };
    Some(format!("{}{}{}", dots(start > 0), &line[start..end], dots(end < line.len())))
}

/// Returns a [`snippet`] of the first text within `extra` that matches, such as an archive's entry.
pub fn snippet_in(extra: &Extra, query: &Query) -> Option<String> {
    let mut found = None;
    json::scalars(extra.as_str(), |scalar| {
        if let (None, Scalar::Text(text)) = (&found, scalar) {
            found = snippet(text, query);
        }
    });
    found
}

/// Splits the text into pieces, and returns each with whether it is one of the query's words.
pub fn highlight<'a>(text: &'a str, query: &'a Query) -> impl Iterator<Item = (&'a str, bool)> {
    let is_gap = |character: char| !character.is_alphanumeric() && !is_combining_mark(character);
    text.split_inclusive(is_gap).flat_map(move |piece| {
        let (word, gap) = piece.split_at(piece.trim_end_matches(is_gap).len());
        [(word, has_any(word, query.words())), (gap, false)]
    })
}

fn has_any<'a>(piece: &str, mut wanted: impl Iterator<Item = &'a str>) -> bool {
    let found = words(piece);
    wanted.any(|it| found.split(' ').any(|word| word.starts_with(it)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_snippet_surrounds_the_word() {
        let text = format!("{}Der\nKäse ist alt. {}", "wörter ".repeat(50), "mehr ".repeat(50));
        let found = snippet(&text, &Query::parse("kase").unwrap()).unwrap();
        assert!(
            found.starts_with("…wörter ") && found.contains("Der Käse ist") && found.ends_with('…'),
            "{found}"
        );
        assert_eq!(snippet(&text, &Query::parse("brot").unwrap()), None);
    }
}
