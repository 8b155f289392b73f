//! Full-text search. Documents and queries are cut into words by the same code, and SQLite only matches and ranks them.

mod document;
mod fold;
mod query;
mod snippet;
mod words;

pub use self::document::Document;
pub use self::fold::fold;
pub use self::query::{Filter, Query};
pub use self::snippet::{highlight, snippet, snippet_in};
