//! Creates a database, opens one that must exist, and closes one that is still referenced.

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, Error, ErrorCode};

use super::{Database, ErrorCause, StoreError, connect};
use crate::Result;

/// The size of SQLite's smallest page. SQLite would mistake a file of one byte for a new database, and delete its log.
const MIN_FILE_BYTES: u64 = 512;

impl StoreError {
    pub(in crate::sql) fn damaged(path: &Path, why: impl Into<String>) -> Self {
        Self { path: path.to_owned(), cause: ErrorCause::Damaged(why.into()) }
    }

    /// Returns whether the cause lies in this database file, as opposed to the host's resources or the caller.
    pub fn is_permanent(&self) -> bool {
        match &self.cause {
            ErrorCause::DiskFull
            | ErrorCause::Shortage
            | ErrorCause::Closed
            | ErrorCause::Sqlite(Error::ToSqlConversionFailure(_)) => false,
            ErrorCause::Sqlite(error) => !matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::DatabaseBusy | ErrorCode::OperationInterrupted)
            ),
            _ => true,
        }
    }

    /// Returns the cause, without the path and the advice.
    pub fn reason(&self) -> String {
        self.cause.to_string()
    }

    /// Returns advice on recovering a damaged database, to append to the message. Other errors have none.
    pub(super) fn advice(&self) -> String {
        let folder = self.path.parent().and_then(Path::file_name).unwrap_or_default().display();
        match (&self.cause, self.path.ends_with("library.db")) {
            (ErrorCause::Damaged(_), true) => format!(
                ". Put the file back, or restore a backup with `mediacell --tenant {folder} restore --force FILE`"
            ),
            (ErrorCause::Damaged(_), false) => {
                ". Put the file back, or restore a backup with `mediacell restore --force FILE`".into()
            }
            _ => String::new(),
        }
    }
}

impl Database {
    /// Creates a database atomically, so that no other process finds it empty. An existing database is kept.
    pub fn create(path: &Path, migrations: &[&str]) -> Result<()> {
        let draft = path.with_extension(format!("new-{:016x}", fastrand::u64(..)));
        let publish = || match tempfile::TempPath::try_from_path(&draft)?.persist_noclobber(path) {
            Ok(()) => sync_folder(path.parent().unwrap_or(path)),
            Err(failed) if failed.error.kind() == std::io::ErrorKind::AlreadyExists => Ok(()),
            Err(failed) => Err(failed.error),
        };
        // Closing would also checkpoint the log, but would not report a failure.
        let made = Self::open(&draft, migrations)
            .and_then(|new| new.run(|| new.writer.lock().execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")));
        let outcome = made.and_then(|()| publish().map_err(|error| StoreError::new(path, error.into())));
        let _ = std::fs::remove_file(&draft);
        outcome
    }

    /// Opens a database that was created earlier. Any other file at `path` is refused and left untouched.
    pub fn open_existing(path: &Path, migrations: &[&str]) -> Result<Self> {
        match path.metadata().map(|found| found.len()) {
            Ok(0) => return Err(StoreError::damaged(path, "the file is empty")),
            Ok(1..MIN_FILE_BYTES) => return Err(StoreError::damaged(path, "the file is not a database")),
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

    /// Returns a placeholder for a database that cannot be opened. Every use of it fails with `error`.
    pub fn unusable(error: &StoreError) -> Result<Self> {
        let placeholder =
            Connection::open_in_memory().map_err(|it| StoreError::new(&error.path, it.into()))?;
        let open_error = Some(format!("{}{}", error.cause, error.advice()));
        Ok(Self { open_error, ..Self::with_writer(&error.path, placeholder) })
    }

    /// Returns whether this is a placeholder from [`Self::unusable`].
    pub fn is_unusable(&self) -> bool {
        self.open_error.is_some()
    }

    /// Closes the file. Every later use fails, so that no late caller reaches a file that has replaced this one.
    pub fn close(&self) {
        self.is_closed.store(true, Relaxed);
        self.idle_readers.lock().clear();
        if let Ok(placeholder) = Connection::open_in_memory() {
            *self.writer.lock() = placeholder;
        }
    }

    pub(super) fn check_usable(&self) -> Result<()> {
        let cause = match &self.open_error {
            Some(open_error) => ErrorCause::Unusable(open_error.clone()),
            None if self.is_closed.load(Relaxed) => ErrorCause::Closed,
            None => return Ok(()),
        };
        Err(StoreError { path: self.path.clone(), cause })
    }
}

/// Syncs a folder's entries to disk, if its file system supports that.
fn sync_folder(folder: &Path) -> std::io::Result<()> {
    use std::io::ErrorKind::{InvalidInput, Unsupported};
    match std::fs::File::open(folder)?.sync_all() {
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
        synced => synced,
    }
}
