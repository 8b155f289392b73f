//! Strips from a theme's CSS all that could load a resource or read the page.
//!
//! The content security policy is not enough: a plugin's routes have our origin, so any request that depends on the page
//! tells the plugin something. The output is written anew from tokens, so a browser reads what was checked.

use cssparser::{ParseError, Parser, ToCss, Token};

const MAX_DEPTH: u8 = 16;
const AT_RULES: &str = "keyframes layer media supports";
const FUNCTIONS: &str = "rgb rgba hsl hsla hwb lab lch oklab oklch color color-mix light-dark var calc min max clamp \
    linear-gradient radial-gradient conic-gradient repeating-linear-gradient repeating-radial-gradient \
    repeating-conic-gradient translate translatex translatey scale rotate skew blur brightness contrast drop-shadow \
    grayscale hue-rotate invert opacity saturate sepia cubic-bezier steps minmax repeat fit-content \
    is not where has nth-child nth-last-child nth-of-type";
/// The attributes that a selector may test. Others hold tokens and users' text.
const ATTRIBUTES: &str = "aria-current data-category data-state disabled open type";

/// Drops each rule or declaration that has a URL, or an at-rule, function or attribute that is not listed above.
pub fn sanitize(css: &str) -> String {
    statements(&mut Parser::new(css), 0)
}

fn statements(parser: &mut Parser<'_>, depth: u8) -> String {
    let mut kept = String::new();
    let mut statement = Some(String::new());
    while let Ok(token) = parser.next_including_whitespace_and_comments().cloned() {
        statement = statement.and_then(|text| Some(text + &written(parser, &token, depth)?));
        if matches!(token, Token::Semicolon | Token::CurlyBracketBlock) {
            kept.extend(statement.replace(String::new()));
        }
    }
    kept.extend(statement);
    kept
}

/// Serialises a token with the block that it opens. Returns `None` if something in them is not allowed.
fn written(parser: &mut Parser<'_>, token: &Token<'_>, depth: u8) -> Option<String> {
    let (inside, end) = match token {
        // A comment separates its neighbours, and so must its replacement.
        Token::Comment(_) | Token::WhiteSpace(_) => return Some(" ".into()),
        Token::UnquotedUrl(_) | Token::Delim('\\') => return None,
        Token::AtKeyword(name) if !is_among(AT_RULES, name) => return None,
        Token::Function(name) if !is_among(FUNCTIONS, name) => return None,
        Token::CurlyBracketBlock => {
            (within(parser, depth, |parser| Some(statements(parser, depth + 1)))?, '}')
        }
        Token::Function(_) | Token::ParenthesisBlock => {
            (within(parser, depth, |parser| all(parser, depth + 1))?, ')')
        }
        Token::SquareBracketBlock => (within(parser, depth, |parser| attribute(parser, depth + 1))?, ']'),
        plain => return (!plain.is_parse_error()).then(|| plain.to_css_string()),
    };
    Some(format!("{}{inside}{end}", token.to_css_string()))
}

fn attribute(parser: &mut Parser<'_>, depth: u8) -> Option<String> {
    let name = parser.expect_ident_cloned().ok().filter(|name| is_among(ATTRIBUTES, name))?;
    Some(format!("{name} {}", all(parser, depth)?))
}

fn all(parser: &mut Parser<'_>, depth: u8) -> Option<String> {
    let mut text = String::new();
    while let Ok(token) = parser.next_including_whitespace_and_comments().cloned() {
        text += &written(parser, &token, depth)?;
    }
    Some(text)
}

fn within(
    parser: &mut Parser<'_>,
    depth: u8,
    read: impl FnOnce(&mut Parser<'_>) -> Option<String>,
) -> Option<String> {
    if depth >= MAX_DEPTH {
        return None;
    }
    parser.parse_nested_block(|parser| Ok::<_, ParseError<()>>(read(parser))).ok()?
}

fn is_among(names: &str, name: &str) -> bool {
    names.split(' ').any(|it| it.eq_ignore_ascii_case(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_styling_stays() {
        let css = "@media (width < 600px){a:not(.b) > i{color:color-mix(in srgb, var(--text) 50%, #0af);&:hover{top:-1.5em}}}";
        assert_eq!(sanitize(css), css);
        assert_eq!(sanitize("input[type=text]{top:0}"), "input[type =text]{top:0}");
    }

    #[test]
    fn what_loads_or_reads_goes_and_its_neighbours_stay() {
        for value in
            ["url(/a)", "URL('/a')", r"\75rl(/a)", "image-set('/a' 1x)", "var(--a, src('/a'))", "attr(value)"]
        {
            assert_eq!(sanitize(&format!("a{{top:0;--b:{value};left:0}}")), "a{top:0;left:0}");
        }
        for rule in [
            "@import '/a';",
            r"@\69mport '/a';",
            "@font-face{font-family:a}",
            "@container (width > 1px){a{top:0}}",
            "input[value^=a]{top:0}",
            "html:has([ content$='a']) img{top:0}",
            "[*|value]{top:0}",
        ] {
            assert_eq!(sanitize(&format!("a{{top:0}}{rule}b{{top:0}}")), "a{top:0}b{top:0}");
        }
        assert_eq!(sanitize("a{b:url/**/(c)}"), "a{b:url (c)}");
        assert_eq!(sanitize(&"(".repeat(100_000)), "");
    }

    #[test]
    fn no_mix_of_pieces_yields_a_url_an_import_or_an_attribute() {
        fn is_clean(parser: &mut Parser<'_>) -> bool {
            let mut clean = true;
            while let Ok(token) = parser.next().cloned() {
                clean &= match token {
                    Token::UnquotedUrl(_)
                    | Token::BadUrl(_)
                    | Token::AtKeyword(_)
                    | Token::SquareBracketBlock => false,
                    Token::Function(name) if name != "rgb" => false,
                    Token::Function(_) | Token::ParenthesisBlock | Token::CurlyBracketBlock => {
                        within(parser, 0, |parser| is_clean(parser).then(String::new)).is_some()
                    }
                    _ => true,
                };
            }
            clean
        }
        let pieces: Vec<_> =
            "url|u|rl|\\75 |\\|(|)|{|}|[|]|;|/*|*/|/|*|'|\"|\n| |@|import|rgb(|value|1|e|-|#|<!--"
                .split('|')
                .collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let css: String =
                (0..random.usize(..12)).filter_map(|_| random.choice(&pieces).copied()).collect();
            assert!(is_clean(&mut Parser::new(&sanitize(&css))), "{css:?}");
        }
    }
}
