//! A SQLite file in WAL mode, with one writer, any number of readers and numbered migrations.

use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, TransactionBehavior};

use super::Result;
use crate::files;

/// How long to wait for another process's transaction. They are all short.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);
const BUSY_PAUSE: Duration = Duration::from_millis(2);

/// A database that cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("the database {}: {cause}", path.display())]
pub struct StoreError {
    path: PathBuf,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(
        "it has format {found}, from a newer Mediacell, and this one reads up to {known}; upgrade Mediacell"
    )]
    Newer { found: u32, known: usize },
}

/// Whether a commit must survive a power cut. Either kind survives a crash of the host.
#[derive(Clone, Copy, PartialEq)]
pub enum Durability {
    /// For what users typed.
    Synced,
    /// For what the next scan would find again.
    Lazy,
}

pub struct Database {
    path: PathBuf,
    idle_readers: Mutex<Vec<Connection>>,
    writer: Mutex<Connection>,
}

impl Database {
    pub fn open(path: &Path, migrations: &[&str]) -> Result<Self> {
        let writer =
            open_migrated(path, migrations).map_err(|cause| StoreError { path: path.to_owned(), cause })?;
        Ok(Self { path: path.to_owned(), idle_readers: Mutex::default(), writer: Mutex::new(writer) })
    }

    /// Runs `query` on one snapshot.
    pub fn read<T>(&self, query: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let idle = self.idle_readers.lock().pop();
        self.named(|| {
            let mut reader = idle.map_or_else(|| connect(&self.path), Ok)?;
            let found = query(&*reader.transaction()?)?;
            self.idle_readers.lock().push(reader);
            Ok(found)
        })
    }

    /// Runs `change` in one transaction.
    pub fn write<T>(
        &self,
        durability: Durability,
        change: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T> {
        let mut writer = self.writer.lock();
        self.named(|| {
            writer.pragma_update(
                None,
                "synchronous",
                if durability == Durability::Synced { "FULL" } else { "NORMAL" },
            )?;
            let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let changed = change(&transaction)?;
            transaction.commit()?;
            Ok(changed)
        })
    }

    fn named<T>(&self, work: impl FnOnce() -> rusqlite::Result<T>) -> Result<T> {
        work().map_err(|error| StoreError { path: self.path.clone(), cause: error.into() })
    }
}

fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let mut connection = Connection::open(path)?;
    // SQLite's own handler sleeps ever longer, and so misses the short gaps between a scan's transactions.
    connection.busy_handler(Some(|tries: i32| {
        std::thread::sleep(BUSY_PAUSE);
        BUSY_PAUSE * tries.unsigned_abs() < BUSY_TIMEOUT
    }))?;
    connection.set_prepared_statement_cache_capacity(64);
    // A hardened service may have no writable temporary folder.
    connection.execute_batch("PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY")?;
    Ok(connection)
}

fn open_migrated(path: &Path, migrations: &[&str]) -> std::result::Result<Connection, Cause> {
    path.parent().map(files::create_private_folder).transpose()?;
    // SQLite would make the file readable by all. Closing a descriptor drops the process's locks on its file, so this
    // must never open one that exists.
    let _ = std::fs::File::options().write(true).create_new(true).mode(0o600).open(path);
    let mut connection = connect(path)?;
    let remaining = |connection: &Connection| {
        let found: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
        let known = migrations.len();
        migrations.get(found as usize..).map(|rest| (found + 1.., rest)).ok_or(Cause::Newer { found, known })
    };
    // A newer database is refused untouched, so not even its log may be folded in on closing.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    let (_, to_apply) = remaining(&connection)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    enter_wal_mode(&connection)?;
    if !to_apply.is_empty() {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // Another process may have migrated it since.
        let (versions, to_apply) = remaining(&transaction)?;
        for (version, migration) in versions.zip(to_apply) {
            transaction.execute_batch(migration)?;
            transaction.pragma_update(None, "user_version", version)?;
        }
        transaction.commit()?;
    }
    Ok(connection)
}

/// SQLite does not call the busy handler when two processes do this at once.
fn enter_wal_mode(connection: &Connection) -> rusqlite::Result<()> {
    let start = Instant::now();
    loop {
        match connection.pragma_update(None, "journal_mode", "WAL") {
            Err(error)
                if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy)
                    && start.elapsed() < BUSY_TIMEOUT =>
            {
                std::thread::sleep(BUSY_PAUSE);
            }
            outcome => return outcome,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn migrations_apply_once_and_a_failed_one_changes_nothing() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("test.db");
        let (first, second) = ("CREATE TABLE t (a); INSERT INTO t VALUES (1)", "UPDATE t SET a = a + 1");
        let value = |migrations: &[&str]| {
            Database::open(&path, migrations)?
                .read(|it| it.query_one("SELECT a FROM t", [], |row| row.get::<_, i32>(0)))
        };
        assert_eq!(value(&[first]).unwrap(), 1);
        assert!(value(&[first, second, "NONSENSE"]).is_err());
        assert_eq!(value(&[first]).unwrap(), 1);
        assert_eq!(value(&[first, second]).unwrap(), 2);
        assert_eq!(value(&[first, second]).unwrap(), 2);
    }
}
