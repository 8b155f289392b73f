//! Syntax highlighting. The lexer is written by hand because it runs in the host on untrusted text: it makes one linear
//! pass, and uses no regular expression. "Elements" in `docs/ui-schema.md` lists the languages.

mod languages;

use maud::{Markup, html};

use self::languages::Language;

/// Longer code is cut.
pub const BYTES: usize = 128 * 1024;

/// Renders highlighted code. Each line is an element, so that the stylesheet can number it.
pub fn code(text: &str, language: Option<&str>, is_numbered: bool) -> Markup {
    let shown = &text[..text.floor_char_boundary(BYTES)];
    let language = language.and_then(Language::named);
    let mut rest = shown.strip_suffix('\n').unwrap_or(shown);
    let mut lines = Vec::new();
    let mut line = Vec::new();
    while !rest.is_empty() {
        let (class, length) = language.map_or((None, rest.len()), |it| token(it, rest));
        for (index, piece) in rest[..length].split('\n').enumerate() {
            if index > 0 {
                lines.push(std::mem::take(&mut line));
            }
            line.push((class, piece));
        }
        rest = &rest[length..];
    }
    lines.push(line);
    html! {
        pre.ui-code.ui-numbered[is_numbered] tabindex="0" { code {
            @for line in lines {
                span.ui-code-line {
                    @for (class, piece) in line {
                        @if let Some(class) = class { span class={ "ui-" (class) } { (piece) } } @else { (piece) }
                    }
                    "\n"
                }
            }
        } }
        @if shown.len() < text.len() { p.ui-note { "Only the first " (BYTES / 1024) " KiB of the code are shown." } }
    }
}

/// Returns the class and length of the token with which `text` starts.
fn token(language: &Language, text: &str) -> (Option<&'static str>, usize) {
    let until = |stops: fn(char) -> bool| text.find(stops).unwrap_or(text.len());
    let is_key =
        |length: usize| language.before_value.is_some_and(|it| text[length..].trim_start().starts_with(it));
    if let Some((open, close)) = language.comments.iter().find(|(open, _)| text.starts_with(open)) {
        let length = text[open.len()..].find(close).map_or(text.len(), |at| open.len() + at + close.len());
        return (Some("comment"), length);
    }
    if let Some(quote) = language.quotes.iter().find(|quote| text.starts_with(**quote)) {
        let length = quoted(text, quote);
        return (Some(if is_key(length) { "name" } else { "string" }), length);
    }
    if language.has_tags && text.starts_with('<') {
        let name = text[1..].find(|it: char| !it.is_alphanumeric() && !"/!?:-".contains(it));
        return (Some("keyword"), name.map_or(text.len(), |length| length + 1));
    }
    match text.chars().next().unwrap_or_default() {
        '0'..='9' => (Some("literal"), until(|it| !is_of_word(it) && it != '.')),
        first if is_of_word(first) => {
            let length = until(|it| !is_of_word(it));
            let is_name = text[length..].starts_with('(') || is_key(length);
            (
                if language.is_keyword(&text[..length]) {
                    Some("keyword")
                } else {
                    is_name.then_some("name")
                },
                length,
            )
        }
        other => (None, other.len_utf8()),
    }
}

fn is_of_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Returns the length of the string with which `text` starts. An unclosed `"` or `'` ends with its line.
fn quoted(text: &str, quote: &str) -> usize {
    let mut characters = text.char_indices().skip(quote.len());
    while let Some((at, character)) = characters.next() {
        match character {
            '\\' => drop(characters.next()),
            '\n' if matches!(quote, "\"" | "'") => return at,
            _ if text[at..].starts_with(quote) => return at + quote.len(),
            _ => {}
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_told_apart_and_a_comment_spans_lines() {
        let html = code("let s = f(\"if \\\" <\", 1.5); /* a\nb */", Some("RS"), true).into_string();
        for part in [
            r#"<span class="ui-keyword">let</span> s = <span class="ui-name">f</span>"#,
            r#"<span class="ui-string">&quot;if \&quot; &lt;&quot;</span>, <span class="ui-literal">1.5</span>"#,
            "/* a</span>\n</span><span class=\"ui-code-line\"><span class=\"ui-comment\">b */",
        ] {
            assert!(html.contains(part), "{html}");
        }
    }

    #[test]
    fn any_text_in_any_language_comes_out_whole_and_escaped() {
        let pieces = [
            "\"", "'", "`", "\\", "/*", "*/", "//", "#", "--", "<", "<!--", "é", "東", "\n", "if", "1", ":",
            " ",
        ];
        for seed in 0..2000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let text: String = (0..20).map(|_| rng.choice(pieces).unwrap()).chain(["."]).collect();
            let name = rng.choice(languages::ALL).unwrap().names.split(' ').next();
            let html = code(&text, name, false).into_string();
            let bare: String = html.split('<').filter_map(|part| Some(part.split_once('>')?.1)).collect();
            assert_eq!(bare, html! { (text) "\n" }.into_string(), "seed {seed}");
        }
    }
}
