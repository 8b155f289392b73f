//! Parses the query language, which `docs/library.md` describes under "Searching". The language is Mediacell's own, and
//! has no syntax errors: whatever is not a phrase, a prefix or a filter is text.

use super::words::{symbols, words};
use crate::search::fold;

const MAX_CHARACTERS: usize = 2000;
/// SQLite gathers all matches of a prefix in memory, so many of them could hold the whole index.
const MAX_PREFIXES: usize = 32;

/// A parsed query. An item must match all of it.
#[derive(Debug, Default, PartialEq)]
pub struct Query {
    terms: Vec<Term>,
    /// The clauses behind the terms, as they were typed.
    typed: Vec<String>,
    /// Conditions on an item's fields, outside the index.
    pub filters: Vec<Filter>,
}

/// Words that must stand together, in one column or in any.
#[derive(Debug, PartialEq)]
struct Term {
    column: Option<&'static str>,
    words: String,
    prefix: bool,
    quoted: bool,
}

/// A condition on a whole value.
#[derive(Debug, PartialEq)]
pub enum Filter {
    /// A folded tag.
    Tag(String),
    /// The start of a folded tag.
    TagPrefix(String),
    /// A media type's id.
    MediaType(String),
    /// A category.
    Category(String),
    /// `ok`, `failed` or `missing`.
    Status(String),
    /// The first and last year.
    Years(i32, i32),
    /// A collection's id.
    Collection(String),
    /// The items at or beneath this path.
    Path(std::path::PathBuf),
    /// The items that are present and have problems.
    HasProblems,
}

impl Query {
    /// Parses a query. It fails only if the query is empty, is too long or has too many prefixes.
    pub fn parse(text: &str) -> Result<Self, String> {
        if text.trim().is_empty() || text.chars().nth(MAX_CHARACTERS).is_some() {
            return Err(format!("a query has 1 to {MAX_CHARACTERS} characters"));
        }
        let mut query = Self::default();
        let text = text.replace(['“', '”', '„'], "\"");
        let mut rest = text.trim_start();
        while !rest.is_empty() {
            let terms_before = query.terms.len();
            let after = query.take_clause(rest);
            if query.terms.len() > terms_before {
                query.typed.push(rest[..rest.len() - after.len()].into());
            }
            rest = after.trim_start();
        }
        // Stray punctuation beside words is ignored. A query of punctuation alone searches for that punctuation.
        if query == Self::default() {
            query.add_term(None, symbols(text.trim().trim_matches('"')), false, true);
        }
        query.merge_terms();
        if query.terms.iter().filter(|term| term.prefix).count() > MAX_PREFIXES {
            return Err(format!("a query has up to {MAX_PREFIXES} different words that end in *"));
        }
        Ok(query)
    }

    /// Returns the FTS5 expression, if the query has words. With `loose`, every unquoted word is also a prefix, unless
    /// that would make too many.
    pub fn expression(&self, loose: bool) -> Option<String> {
        let loose = loose && self.terms.len() <= MAX_PREFIXES;
        let phrases = self.terms.iter().map(|Term { column, words, prefix, quoted }| {
            let star = if *prefix || (loose && !quoted) { "*" } else { "" };
            // Words hold no punctuation, so nothing in them can end the quotes.
            let column = column.map(|name| format!("{name}: ")).unwrap_or_default();
            format!("{column}\"{words}\"{star}")
        });
        Some(phrases.collect::<Vec<_>>().join(" AND ")).filter(|expression| !expression.is_empty())
    }

    /// Returns the query without its filters, which is what search backends are asked.
    pub fn text(&self) -> String {
        self.typed.join(" ")
    }

    /// Returns every word of every term.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.terms.iter().flat_map(|term| term.words.split_whitespace())
    }

    /// Returns the first word of each term, for snippets.
    pub fn leading_words(&self) -> impl Iterator<Item = &str> {
        self.terms.iter().filter_map(|term| term.words.split(' ').next())
    }

    /// Drops the redundant terms and filters, because each costs a pass over its matches.
    fn merge_terms(&mut self) {
        let mut kept = Vec::<Term>::new();
        for term in std::mem::take(&mut self.terms) {
            if !kept.iter().any(|other| other.implies(&term)) {
                kept.retain(|other| !term.implies(other));
                kept.push(term);
            }
        }
        self.terms = kept;
        for filter in std::mem::take(&mut self.filters) {
            if !self.filters.contains(&filter) {
                self.filters.push(filter);
            }
        }
    }

    /// Reads one word, phrase or filter, and returns what follows it.
    fn take_clause<'a>(&mut self, text: &'a str) -> &'a str {
        let name_end = text.find(|character: char| !character.is_ascii_alphabetic()).unwrap_or(0);
        if let Some(after) = text[name_end..].strip_prefix(':') {
            let (value, rest) = Value::take(after.trim_start());
            if self.add_filter(&text[..name_end].to_ascii_lowercase(), &value).is_some() {
                return rest;
            }
        }
        let (Value { text, prefix, quoted }, rest) = Value::take(text);
        self.add_term(None, words(text), prefix, quoted);
        rest
    }

    /// Adds the clause `name:value`. Returns `None` if that is not a valid filter, and so is text.
    fn add_filter(&mut self, name: &str, &Value { text, prefix, quoted }: &Value<'_>) -> Option<()> {
        let folded = Some(fold(text.trim())).filter(|folded| !folded.is_empty())?;
        let column = match name {
            "title" => "title",
            "artist" | "author" => "artist",
            "album" => "album",
            "genre" => "genre",
            "name" => "name",
            "folder" => "folder",
            "text" => "text",
            _ => {
                self.filters.push(match name {
                    "tag" if prefix => Filter::TagPrefix(folded),
                    "tag" => Filter::Tag(folded),
                    "type" => Filter::MediaType(folded),
                    "category" => Filter::Category(folded),
                    "status" => Filter::Status(folded),
                    "year" => years(&folded)?,
                    _ => return None,
                });
                return Some(());
            }
        };
        match words(text) {
            none if none.is_empty() => self.add_term(None, symbols(text), false, true),
            words => self.add_term(Some(column), words, prefix, quoted),
        }
        Some(())
    }

    fn add_term(&mut self, column: Option<&'static str>, words: String, prefix: bool, quoted: bool) {
        if !words.is_empty() {
            self.terms.push(Term { column, words, prefix, quoted });
        }
    }
}

impl Term {
    /// Returns whether every item that matches this term also matches `other`.
    fn implies(&self, other: &Self) -> bool {
        let extends_prefix = other.prefix && self.words.starts_with(other.words.trim_end());
        self == other || (self.column == other.column && extends_prefix)
    }
}

struct Value<'a> {
    text: &'a str,
    prefix: bool,
    quoted: bool,
}

impl<'a> Value<'a> {
    /// Reads a quoted phrase or a run without spaces, and also returns the rest of the text. A quote that never closes
    /// is just punctuation.
    fn take(text: &'a str) -> (Self, &'a str) {
        if let Some((phrase, rest)) = text.strip_prefix('"').and_then(|inside| inside.split_once('"')) {
            let prefix = rest.starts_with('*') || phrase.ends_with('*');
            return (
                Self { text: phrase.trim_end_matches('*'), prefix, quoted: true },
                rest.trim_start_matches('*'),
            );
        }
        let (run, rest) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
        (Self { text: run.trim_end_matches('*'), prefix: run.ends_with('*'), quoted: false }, rest)
    }
}

/// Parses `1999`, `1990..1999`, `1990..` or `..1999`.
fn years(text: &str) -> Option<Filter> {
    let (first, last) = text.split_once("..").unwrap_or((text, text));
    let year = |text: &str, open: i32| if text.is_empty() { Some(open) } else { text.parse().ok() };
    Some(Filter::Years(year(first, i32::MIN)?, year(last, i32::MAX)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queries_become_quoted_phrases() {
        for (text, expected) in [
            ("Blue hou*", r#""blue " AND "hou "*"#),
            (r#"Artist:"Zoë M"* “blue hour”"#, r#"artist: "zoe m "* AND "blue hour ""#),
            (r#"AC/DC - "live"#, r#""ac dc " AND "live ""#),
            ("re:birth year:soon", r#""re birth " AND "year soon ""#),
            ("a NOT b", r#""a " AND "not " AND "b ""#),
            ("!!!", r#""§212121 ""#),
        ] {
            assert_eq!(Query::parse(text).unwrap().expression(false).unwrap(), expected);
        }
    }

    #[test]
    fn terms_that_say_nothing_new_are_merged() {
        let expression = |text: &str| Query::parse(text).unwrap().expression(false).unwrap();
        assert_eq!(expression(&"n* ".repeat(666)), r#""n "*"#);
        assert_eq!(expression("n* no* the nose the title:n*"), r#""the " AND "nose " AND title: "n "*"#);
        assert_eq!(expression("nose no nose*"), r#""nose " AND "no ""#);
        assert_eq!(Query::parse(&"tag:a ".repeat(300)).unwrap().filters.len(), 1);
    }

    #[test]
    fn the_prefixes_of_a_query_are_limited() {
        let words =
            |count, ending| (0..count).map(|it| format!("w{it}x{ending}")).collect::<Vec<_>>().join(" ");
        assert!(Query::parse(&words(32, "*")).is_ok());
        assert!(Query::parse(&words(33, "*")).unwrap_err().contains("up to 32"));
        assert!(!Query::parse(&words(33, "")).unwrap().expression(true).unwrap().contains('*'));
    }

    #[test]
    fn filters_take_whole_values() {
        let query = Query::parse(r#"tag:"New York" tag:camera:* year:1990.. type:MP3"#).unwrap();
        let tags = [Filter::Tag("new york".into()), Filter::TagPrefix("camera:".into())];
        assert_eq!(query.filters[..2], tags);
        assert_eq!(query.filters[2..], [Filter::Years(1990, i32::MAX), Filter::MediaType("mp3".into())]);
        assert_eq!(query.expression(true), None);
    }
}
