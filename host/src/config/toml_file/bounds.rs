//! Measures what parsing a TOML text would cost, without building anything.
//!
//! The `toml` crate keeps its tokens to itself and has no limits but on recursion, which dotted keys multiply. So this
//! cuts the text into the same tokens (see "Comment", "Keys" and "String" in the TOML specification). It must agree
//! with that crate on where strings and comments end even in a faulty text, which the crate also parses to its end.

/// The parser keeps about 50 bytes for each token.
const MAX_TOKENS: usize = 250_000;
/// A table takes about 1 KiB, however little it holds.
const MAX_CONTAINERS: usize = 10_000;
const MAX_DEPTH: usize = 128;
const ENDS_A_WORD: &[u8] = b".=,[]{} \t#\n";

/// A limit that a text is past.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Excess {
    #[error("the file has more than {MAX_TOKENS} words, signs and spaces")]
    Tokens,
    #[error("the file has more than {MAX_CONTAINERS} tables, lists and dots outside strings")]
    Containers,
    #[error("tables and lists nest more than {MAX_DEPTH} deep")]
    Depth,
}

/// A bracket that has not been closed.
struct Open {
    /// The depth of the values inside the bracket.
    depth: usize,
    closer: u8,
}

/// Fails with the offset at which `text` passes a limit. The lines of `text` must end with `\n` alone.
pub fn check(text: &[u8]) -> Result<(), (usize, Excess)> {
    let mut open = Vec::<Open>::new();
    let mut at = if text.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
    let mut tokens = 0;
    let mut containers = 0;
    let mut depth = 0;
    while let Some(&first) = text.get(at) {
        match first {
            b'[' | b'{' => {
                containers += 1;
                depth += 1;
                open.push(Open { depth, closer: if first == b'[' { b']' } else { b'}' } });
            }
            // A dot in a key opens a table. Only a parser could tell it from a decimal point, so both count.
            b'.' => {
                containers += 1;
                depth += 1;
            }
            b']' | b'}' => {
                open.pop_if(|it| it.closer == first);
                depth = open.last().map_or(0, |it| it.depth);
            }
            b',' => depth = open.last().map_or(0, |it| it.depth),
            b'\n' if open.is_empty() => depth = 0,
            _ => {}
        }
        tokens += 1;
        if tokens > MAX_TOKENS {
            return Err((at, Excess::Tokens));
        } else if containers > MAX_CONTAINERS {
            return Err((at, Excess::Containers));
        } else if depth > MAX_DEPTH {
            return Err((at, Excess::Depth));
        }
        at += token_length(&text[at..]);
    }
    Ok(())
}

fn token_length(text: &[u8]) -> usize {
    let until = |is_end: fn(&u8) -> bool| text.iter().position(is_end).unwrap_or(text.len());
    match text[0] {
        b' ' | b'\t' => until(|byte| !matches!(byte, b' ' | b'\t')),
        b'#' => until(|byte| *byte == b'\n'),
        b'"' | b'\'' => string_length(text),
        _ => until(|byte| ENDS_A_WORD.contains(byte)).max(1),
    }
}

fn string_length(text: &[u8]) -> usize {
    let quote = text[0];
    let is_multiline = text.starts_with(&[quote; 3]);
    let delimiter = &text[..if is_multiline { 3 } else { 1 }];
    let mut at = delimiter.len();
    loop {
        match &text[at..] {
            [] => return at,
            [b'\n', ..] if !is_multiline => return at,
            [b'\\', b'\\' | b'"', ..] if quote == b'"' => at += 2,
            // The content may end with two quotes of its own.
            rest if is_multiline && rest.starts_with(delimiter) => {
                return at + rest.iter().take(5).take_while(|byte| **byte == quote).count();
            }
            rest if rest.starts_with(delimiter) => return at + 1,
            _ => at += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn excess(text: &str) -> Option<Excess> {
        check(text.as_bytes()).err().map(|(_, excess)| excess)
    }

    #[test]
    fn only_brackets_outside_strings_and_comments_count() {
        let deep = "[".repeat(MAX_DEPTH + 1);
        for hidden in ["# @", "a = '@'", r#"a = "\"@""#, "a = '''\n''@'''", "a = \"\"\"\\\"\"\"\n@\"\"\""] {
            assert_eq!(excess(&hidden.replace('@', &deep)), None, "{hidden}");
        }
        for bare in
            ["#\n@", r"a = '\' @", r#"a = "\\" @"#, "a = 'open\n@", "a = '''b''''' @", "a = b' @", "'' @"]
        {
            assert_eq!(excess(&bare.replace('@', &deep)), Some(Excess::Depth), "{bare}");
        }
    }

    #[test]
    fn dotted_keys_count_as_the_tables_that_they_make() {
        assert_eq!(excess(&format!("a = [{}]", "1.5, ".repeat(MAX_CONTAINERS - 1))), None);
        assert_eq!(excess(&"1.5 = 1\n".repeat(MAX_CONTAINERS + 1)), Some(Excess::Containers));
        assert_eq!(excess(&"[1.5]\n".repeat(MAX_CONTAINERS / 2 + 1)), Some(Excess::Containers));
        let level = format!("{}a = {{\n", "a.".repeat(50));
        assert_eq!([2, 3].map(|levels| excess(&level.repeat(levels))), [None, Some(Excess::Depth)]);
        assert_eq!(excess(&"\n".repeat(MAX_TOKENS + 1)), Some(Excess::Tokens));
    }
}
