//! All SQL, with one module for each group of tables.

mod audit;
mod collections;
mod columns;
mod crashes;
mod database;
mod event_quotas;
mod events;
mod hashes;
mod items;
mod jobs;
mod lifecycle;
mod listing;
mod looks;
mod lookups;
mod matching;
mod moves;
mod page_size;
mod plans;
mod plugin_logs;
mod plugin_overrides;
mod plugin_store;
mod records;
mod scanning;
mod schedules;
mod server;
mod statistics;
mod subscriptions;
mod tokens;
mod transfer;
mod users;
mod volumes;
mod withheld;

use std::path::Path;

use rusqlite::{Connection, Params};
use tokio::sync::watch;

pub use self::collections::CollectionError;
use self::database::Database;
pub use self::database::StoreError;
pub use self::events::{Cause, Chain, Event, EventLimitError, EventType};
pub use self::hashes::{DuplicateCandidate, Hashed};
pub use self::items::Author;
pub use self::jobs::{JobEnd, JobKind, JobRecord, JobState};
pub use self::listing::{Detail, Listing, ListingPage, Position, Sort};
pub use self::looks::Look;
pub use self::lookups::{Lookup, Provider};
pub use self::moves::{FinishedMove, Move, MoveState};
pub use self::page_size::PAGE_BYTES;
use self::page_size::PageSize;
pub use self::plans::{Plan, PlanState};
pub use self::plugin_overrides::{PluginOverride, PluginOverrides};
pub use self::plugin_store::StoredPage;
pub use self::records::{FileFacts, Pending, Record, Row};
pub use self::scanning::{Applied, Change, FolderChange, KnownFile};
pub use self::schedules::Schedule;
pub use self::server::{Clash, Root, Server, TenantRecord};
pub use self::subscriptions::{Channel, Delivery, Subscriber};
pub use self::tokens::{Maker, Token};
pub use self::transfer::Accounts;
pub use self::users::{Revocation, User, UserError};

const LIBRARY_MIGRATIONS: &[&str] =
    &[include_str!("sql/migrations/library-1.sql"), include_str!("sql/migrations/library-2.sql")];

/// A result with a [`StoreError`].
pub type Result<T> = std::result::Result<T, StoreError>;

/// The factor by which a row's text grows as a message and its encoding. Small numbers in JSON grow the most.
const ROW_GROWTH: usize = 6;

/// One tenant's library.
pub struct Library(Database);

/// A part of a list.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    /// The most entries to return.
    pub limit: u32,
    /// The number of entries to skip.
    pub offset: u32,
}

impl Library {
    /// Opens or creates the database, and migrates it.
    pub fn open(path: &Path) -> Result<Self> {
        Database::open(path, LIBRARY_MIGRATIONS).map(Self)
    }

    /// Returns a receiver that is notified of each commit by this process.
    pub fn commits(&self) -> watch::Receiver<()> {
        self.0.commits()
    }

    /// Empties the caches, if the database has been idle since the last call. Returns whether it did.
    pub fn release_caches_if_idle(&self) -> bool {
        self.0.release_caches_if_idle()
    }

    /// Writes a consistent copy to `path`, without blocking writers.
    pub fn copy_to(&self, path: &Path) -> Result<()> {
        self.0.copy_to(path)
    }

    /// Fails if the database is damaged.
    pub fn check_integrity(&self) -> Result<()> {
        self.0.check_integrity()
    }
}

impl Server {
    /// Writes a consistent copy to `path`, without blocking writers.
    pub fn copy_to(&self, path: &Path) -> Result<()> {
        self.0.copy_to(path)
    }
}

/// Deletes a plugin's rows in `table`, except for the latest `count`.
fn keep_latest(db: &Connection, table: &str, plugin: &str, count: u32) -> rusqlite::Result<()> {
    let newest_unwanted =
        format!("SELECT id FROM {table} WHERE plugin = ?1 ORDER BY id DESC LIMIT 1 OFFSET {count}");
    db.execute(&format!("DELETE FROM {table} WHERE plugin = ?1 AND id <= ({newest_unwanted})"), [plugin])
        .map(drop)
}

impl Page {
    /// The whole list.
    pub const ALL: Self = Self { limit: u32::MAX, offset: 0 };

    /// Returns this page of `SELECT columns FROM from ORDER BY order`, and the total number of rows. Very large rows
    /// end the page early, unless it is [`Self::ALL`].
    fn fetch<T>(
        self,
        db: &Connection,
        columns: &str,
        from: &str,
        order: &str,
        values: impl Params + Copy,
        mut read: impl FnMut(&rusqlite::Row<'_>) -> rusqlite::Result<T>,
    ) -> rusqlite::Result<(Vec<T>, u64)> {
        let Self { limit, offset } = self;
        let mut statement = db.prepare(&format!(
            "SELECT {columns} FROM {from} ORDER BY {order} LIMIT {limit} OFFSET {offset}"
        ))?;
        let mut rows = statement.query(values)?;
        let mut entries = Vec::new();
        let mut size =
            if limit == Self::ALL.limit { PageSize::up_to(usize::MAX) } else { PageSize::default() };
        while !size.is_full()
            && let Some(row) = rows.next()?
        {
            size.add(page_size::text_bytes(row) * ROW_GROWTH)?;
            entries.push(read(row)?);
        }
        Ok((entries, columns::count(db, from, values)?))
    }
}
