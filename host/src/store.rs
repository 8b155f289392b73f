//! All SQL: one SQLite database for the server, and one for each tenant's library. Every method blocks.

mod columns;
mod database;
mod items;
mod records;
mod scanning;
mod searching;
mod server;

use std::path::Path;

use self::database::Database;
pub use self::database::StoreError;
pub use self::items::Cursor;
pub use self::records::{FileFacts, Pending, Record, Row};
pub use self::scanning::{Change, Known};
pub use self::server::{Root, Server};

/// A result with a [`StoreError`].
pub type Result<T> = std::result::Result<T, StoreError>;

/// One tenant's library.
pub struct Library(Database);

impl Library {
    /// Opens or creates the database, and migrates it.
    pub fn open(path: &Path) -> Result<Self> {
        Database::open(path, &[include_str!("store/migrations/library-1.sql")]).map(Self)
    }
}
