//! Full-text search. Documents and queries are cut into words by the same code, and SQLite only matches and ranks them.

mod document;
mod query;
mod snippet;
mod words;

use serde::Serialize;

pub use self::document::Document;
pub use self::query::{Filter, Query};
pub use self::snippet::snippet;
pub use self::words::fold;
use crate::library::Item;

/// An item that a query found.
#[derive(Debug, Serialize)]
pub struct Hit {
    /// The item.
    #[serde(flatten)]
    pub item: Item,
    /// Higher is better; 0 when the query had only filters.
    pub score: f64,
    /// The place in its text where a word of the query stands.
    pub snippet: Option<String>,
}
