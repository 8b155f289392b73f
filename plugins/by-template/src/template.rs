//! Parses a template, and explains what is wrong with an invalid one.
//!
//! The syntax is this plugin's own. `docs/first-party-plugins.md` describes it under "by-template".

use mediacell_naming::Date;
use mediacell_sdk::{Failure, Result};

use crate::field::{FIELDS, Field, Source};

const MAX_BYTES: usize = 500;
const MAX_PARTS: usize = 16;

pub struct Template<'a> {
    pub folders: Vec<Vec<Piece<'a>>>,
    /// The pieces of the file name. If there are none, files keep their names.
    pub name: Vec<Piece<'a>>,
}

pub enum Piece<'a> {
    Text(&'a str),
    Slot(Slot<'a>),
}

/// A placeholder between braces.
pub struct Slot<'a> {
    /// One or more alternatives. The first field that the item has is used.
    pub fields: Vec<Field<'a>>,
    /// The quoted text to use when the item has none of the fields.
    pub stand_in: Option<&'a str>,
    /// The minimum number of digits for a number, or 0 for no padding.
    pub width: usize,
}

impl<'a> Template<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        if text.trim().is_empty() || text.len() > MAX_BYTES {
            return Err(fault(&format!("must have 1 to {MAX_BYTES} bytes")));
        }
        let mut folders = text.trim().split('/').map(part).collect::<Result<Vec<_>>>()?;
        if folders.len() > MAX_PARTS {
            return Err(fault(&format!("has more than {MAX_PARTS} parts")));
        }
        let name = folders.pop().unwrap_or_default();
        if folders.iter().any(Vec::is_empty) {
            return Err(fault("has a folder without a name; it must not start with `/` or hold `//`"));
        }
        if !name.is_empty() && !name.iter().any(|piece| matches!(piece, Piece::Slot(_))) {
            return Err(fault(
                "gives every file the same name; end it with a field, or with `/` to keep names",
            ));
        }
        Ok(Self { folders, name })
    }
}

/// Parses the text between two slashes.
fn part(text: &str) -> Result<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    let mut rest = text.trim();
    if rest.starts_with('.') {
        return Err(fault(&format!("has the part `{text}`, which must not start with a dot")));
    }
    while !rest.is_empty() {
        let (piece, after) = if rest.starts_with("{{") || rest.starts_with("}}") {
            (Piece::Text(&rest[..1]), &rest[2..])
        } else if let Some(opened) = rest.strip_prefix('{') {
            let unclosed =
                || fault(&format!("does not close `{rest}`; a `}}` must come before the next `/`"));
            let (inside, after) = opened.split_once('}').ok_or_else(unclosed)?;
            (Piece::Slot(slot(inside)?), after)
        } else if rest.starts_with('}') {
            return Err(fault(&format!("has a `}}` without a `{{` in `{text}`; write `}}}}` for a brace")));
        } else {
            let (plain, after) = rest.split_at(rest.find(['{', '}']).unwrap_or(rest.len()));
            (Piece::Text(plain), after)
        };
        pieces.push(piece);
        rest = after;
    }
    Ok(pieces)
}

/// Parses the text between braces: `field|field|"stand-in":format`.
fn slot(inside: &str) -> Result<Slot<'_>> {
    let wrong = |what: &str| fault(&format!("has `{{{inside}}}`, {what}"));
    let (names, stand_in, format) = match inside.split_once('"') {
        Some((names, quoted)) => {
            let parts = names.trim_end().strip_suffix('|').zip(quoted.split_once('"'));
            let parts = parts.filter(|(_, (text, after))| {
                !text.trim().is_empty() && (after.is_empty() || after.starts_with(':'))
            });
            let (names, (text, after)) =
                parts.ok_or_else(|| wrong("whose stand-in must be written like {album|\"Singles\"}"))?;
            (names, Some(text), after.strip_prefix(':'))
        }
        None => inside.split_once(':').map_or((inside, None, None), |(names, it)| (names, None, Some(it))),
    };
    let mut fields = names.split('|').map(|name| field(name.trim())).collect::<Result<Vec<_>>>()?;
    let mut width = 0;
    match (format, &mut fields[..]) {
        (None, _) => {}
        (Some(format), [Field { name: "date", source: Source::Date(own) }]) if format.contains('%') => {
            Date::default().format(format).map_err(|fault| fault.in_setting("template"))?;
            *own = format;
        }
        (Some(format), _) => {
            let digits = format.parse().ok().filter(|it| (1..=9).contains(it));
            width = digits.ok_or_else(|| wrong("whose format must be like {track:02} or {date:%Y-%m}"))?;
        }
    }
    Ok(Slot { fields, stand_in, width })
}

fn field(name: &str) -> Result<Field<'_>> {
    Field::named(name).ok_or_else(|| {
        let known: Vec<_> = FIELDS.iter().map(|it| it.0).collect();
        fault(&format!("has the unknown field `{name}`; use {} or extra.KEY", known.join(", ")))
    })
}

fn fault(what: &str) -> Failure {
    Failure::new(format!("setting `template` {what}"))
}
