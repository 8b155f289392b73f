//! What is wrong with a schema, and where.

use std::cell::{Cell, RefCell};
use std::fmt::{self, Display};
use std::rc::Rc;

use super::limits;

/// One mistake in a schema. Both fields can hold the author's text, with control characters escaped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{path}: {cause}")]
pub struct SchemaError {
    /// The path to the field, such as `ui.pages[0].layout.level`.
    pub path: String,
    /// What is wrong with the field.
    pub cause: String,
}

/// The path to a value. It is formatted only for an error, so a deep value costs no more than a shallow one.
#[derive(Clone)]
pub(super) struct Place<'a>(Rc<Step<'a>>);

enum Step<'a> {
    Root,
    Key(Place<'a>, &'a str),
    Index(Place<'a>, usize),
}

impl<'a> Place<'a> {
    pub fn root() -> Self {
        Self(Rc::new(Step::Root))
    }

    pub fn key(&self, key: &'a str) -> Self {
        Self(Rc::new(Step::Key(self.clone(), key)))
    }

    pub fn index(&self, index: usize) -> Self {
        Self(Rc::new(Step::Index(self.clone(), index)))
    }
}

impl Display for Place<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &*self.0 {
            Step::Root => write!(out, "ui"),
            Step::Key(parent, key) => write!(out, "{parent}.{key:.100}"),
            Step::Index(parent, index) => write!(out, "{parent}[{index}]"),
        }
    }
}

#[derive(Default)]
pub(super) struct Diagnostics {
    pub errors: ErrorList,
    pub warnings: ErrorList,
    /// The memory of the copies of named actions, in all of a plugin's pages.
    pub copied: Cell<usize>,
}

#[derive(Default)]
pub(super) struct ErrorList(RefCell<Vec<SchemaError>>);

impl ErrorList {
    pub fn add(&self, place: &Place, cause: impl Display) {
        let mut list = self.0.borrow_mut();
        if list.len() < limits::ERRORS {
            let error = SchemaError { path: printable(place), cause: printable(&cause) };
            // Duplicates arise because a named action is read again wherever it is used.
            if !list.contains(&error) {
                list.push(error);
            }
        }
    }

    pub fn take(&self) -> Vec<SchemaError> {
        self.0.take()
    }
}

/// Returns the message for an unknown name. The search for a suggestion runs only when the message is formatted.
pub(super) fn unknown<'a>(
    what: &str,
    wrong: &str,
    valid: impl Iterator<Item = &'a str> + Clone,
) -> impl Display {
    // Authors choose some of the valid names, so the cost of comparing them must be bounded.
    let valid = valid.take(200).filter(|name| name.len() <= 4 * limits::NAME);
    fmt::from_fn(move |out| {
        let fold = |name: &str| name.to_lowercase().replace('-', "_");
        let typed = fold(&format!("{wrong:.100}"));
        let likeness = |name: &str| strsim::jaro_winkler(&typed, &fold(name));
        match valid.clone().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
            Some(right) => write!(out, "unknown {what} `{wrong:.100}`; did you mean `{right}`?"),
            None => write!(out, "unknown {what} `{wrong:.100}`; none is declared here"),
        }
    })
}

/// Escapes the characters of an author's text that could move a terminal's cursor or reverse the text around them.
fn printable(text: &impl Display) -> String {
    let is_harmful =
        |it: char| it.is_control() || matches!(it, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let escape = |it: char| if is_harmful(it) { it.escape_default().to_string() } else { it.to_string() };
    text.to_string().chars().map(escape).collect()
}
