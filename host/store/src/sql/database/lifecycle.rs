//! Makes a database, opens one that must be there, and closes one that others still hold.

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, Error, ErrorCode};

use super::{Cause, Database, StoreError, connect};
use crate::Result;

/// The smallest page. SQLite would take a file of one byte for a new database, and delete its log.
const LEAST_BYTES: u64 = 512;

impl StoreError {
    pub(in crate::sql) fn damaged(path: &Path, why: impl Into<String>) -> Self {
        Self { path: path.to_owned(), cause: Cause::Damaged(why.into()) }
    }

    /// Whether the fault lies with this one file, and not with the host or the caller.
    pub fn is_lasting(&self) -> bool {
        match &self.cause {
            Cause::DiskFull
            | Cause::Shortage
            | Cause::Closed
            | Cause::Sqlite(Error::ToSqlConversionFailure(_)) => false,
            Cause::Sqlite(error) => !matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::DatabaseBusy | ErrorCode::OperationInterrupted)
            ),
            _ => true,
        }
    }

    /// What is wrong, without the path and the advice.
    pub fn reason(&self) -> String {
        self.cause.to_string()
    }

    /// How to get a damaged database back.
    pub(super) fn advice(&self) -> String {
        let folder = self.path.parent().and_then(Path::file_name).unwrap_or_default().display();
        match (&self.cause, self.path.ends_with("library.db")) {
            (Cause::Damaged(_), true) => format!(
                ". Put the file back, or restore a backup with `mediacell --tenant {folder} restore --force FILE`"
            ),
            (Cause::Damaged(_), false) => {
                ". Put the file back, or restore a backup with `mediacell restore --force FILE`".into()
            }
            _ => String::new(),
        }
    }
}

impl Database {
    /// Makes a database in one step, so that no other process meets it empty. One that is there stays.
    pub fn create(path: &Path, migrations: &[&str]) -> Result<()> {
        let draft = path.with_extension(format!("new-{:016x}", fastrand::u64(..)));
        let publish = || match tempfile::TempPath::try_from_path(&draft)?.persist_noclobber(path) {
            Ok(()) => sync_folder(path.parent().unwrap_or(path)),
            Err(failed) if failed.error.kind() == std::io::ErrorKind::AlreadyExists => Ok(()),
            Err(failed) => Err(failed.error),
        };
        // Closing would fold the log in too, but would not say if that failed.
        let made = Self::open(&draft, migrations)
            .and_then(|new| new.named(|| new.writer.lock().execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")));
        let outcome = made.and_then(|()| publish().map_err(|error| StoreError::new(path, error.into())));
        let _ = std::fs::remove_file(&draft);
        outcome
    }

    /// Opens a database that was made earlier. Whatever else is in its place is refused untouched.
    pub fn open_existing(path: &Path, migrations: &[&str]) -> Result<Self> {
        match path.metadata().map(|found| found.len()) {
            Ok(0) => return Err(StoreError::damaged(path, "the file is empty")),
            Ok(1..LEAST_BYTES) => return Err(StoreError::damaged(path, "the file is not a database")),
            Ok(_) => {}
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
                return Err(StoreError::damaged(path, "the file is missing"));
            }
            Err(error) => return Err(StoreError::new(path, error.into())),
        }
        let version = connect(path).and_then(|connection| {
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
            connection.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))
        });
        match version.map_err(|error| StoreError::new(path, error.into()))? {
            0 => Err(StoreError::damaged(path, "the file holds nothing of Mediacell's")),
            _ => Self::open(path, migrations),
        }
    }

    /// Stands in for a database that cannot be opened. Every use fails with `error`.
    pub fn unusable(error: &StoreError) -> Result<Self> {
        let nothing = Connection::open_in_memory().map_err(|it| StoreError::new(&error.path, it.into()))?;
        let fault = Some(format!("{}{}", error.cause, error.advice()));
        Ok(Self { fault, ..Self::over(&error.path, nothing) })
    }

    /// Whether it only stands in for one that cannot be opened.
    pub fn is_unusable(&self) -> bool {
        self.fault.is_some()
    }

    /// Lets go of the file. Every later use fails, so that no straggler reaches a file that takes this one's place.
    pub fn close(&self) {
        self.is_closed.store(true, Relaxed);
        self.idle_readers.lock().clear();
        if let Ok(nothing) = Connection::open_in_memory() {
            *self.writer.lock() = nothing;
        }
    }

    pub(super) fn check_usable(&self) -> Result<()> {
        let cause = match &self.fault {
            Some(fault) => Cause::Unusable(fault.clone()),
            None if self.is_closed.load(Relaxed) => Cause::Closed,
            None => return Ok(()),
        };
        Err(StoreError { path: self.path.clone(), cause })
    }
}

/// Makes the names in a folder outlast a power cut, where its file system can.
fn sync_folder(folder: &Path) -> std::io::Result<()> {
    use std::io::ErrorKind::{InvalidInput, Unsupported};
    match std::fs::File::open(folder)?.sync_all() {
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
        synced => synced,
    }
}
