//! A SQLite file in WAL mode, with one writer, any number of readers and numbered migrations.

mod foreign;
mod lifecycle;

use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior};
use rustix::fs::{Access, access};
use rustix::io::Errno;
use tokio::sync::watch;

use super::Result;
use crate::metering;

/// How long to wait for another process's transaction. All transactions are short.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);
/// A scan's batch changes pages all over the indexes, and outgrows SQLite's default cache. An idle database gives the
/// memory and the log's disk space back.
const WRITER_SETTINGS: &str = "PRAGMA cache_size = -24000; PRAGMA journal_size_limit = 50000000";
const IDLE_READERS: usize = 4;
/// A reader checks after this many steps whether its query should end. FTS5 takes about four steps for each page of its
/// index.
const STEPS_PER_CHECK: i32 = 200;
const BUSY_PAUSE: Duration = Duration::from_millis(2);

/// A failed operation on a database, with the database's path.
#[derive(Debug, thiserror::Error)]
#[error("the database {}: {cause}{}", path.display(), self.advice())]
pub struct StoreError {
    path: PathBuf,
    cause: ErrorCause,
}

#[derive(Debug, thiserror::Error)]
enum ErrorCause {
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("the disk is full; free some space and try again")]
    DiskFull,
    #[error("the server has run out of descriptors or memory; try again")]
    Shortage,
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("{0}")]
    Unusable(String),
    #[error("its tenant has been restored or deleted; try again")]
    Closed,
    #[error(
        "it has format {found}, from a newer Mediacell, and this one reads up to {known}; upgrade Mediacell"
    )]
    Newer { found: u32, known: usize },
}

impl StoreError {
    /// Returns whether there was no room to write.
    pub fn is_disk_full(&self) -> bool {
        matches!(self.cause, ErrorCause::DiskFull)
    }

    /// Returns whether the error is transient: resources ran out, or the database was closed.
    pub fn is_shortage(&self) -> bool {
        matches!(self.cause, ErrorCause::Shortage | ErrorCause::Closed)
    }

    /// Returns the refusal of the thread's meter, if that was the cause and is an `E`.
    pub fn refusal<E: std::error::Error + 'static>(&self) -> Option<&E> {
        match &self.cause {
            ErrorCause::Sqlite(rusqlite::Error::ToSqlConversionFailure(cause)) => cause.downcast_ref(),
            _ => None,
        }
    }

    /// Classifies an error. SQLite's own codes can hide both a full disk and a shortage of descriptors.
    fn new(path: &Path, cause: ErrorCause) -> Self {
        let code = if let ErrorCause::Sqlite(error) = &cause { error.sqlite_error_code() } else { None };
        let has_no_room =
            || path.parent().and_then(|it| rustix::fs::statvfs(it).ok()).is_some_and(|it| it.f_bavail < 16);
        let cause = match (code, cause) {
            (Some(ErrorCode::DiskFull), _) => ErrorCause::DiskFull,
            (Some(ErrorCode::SystemIoFailure | ErrorCode::CannotOpen), _) if has_no_room() => {
                ErrorCause::DiskFull
            }
            (Some(ErrorCode::CannotOpen), _) if may_open(path) => ErrorCause::Shortage,
            (Some(ErrorCode::OutOfMemory), _) => ErrorCause::Shortage,
            (Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase), it) => {
                ErrorCause::Damaged(it.to_string())
            }
            (_, ErrorCause::Io(error)) if is_shortage(&error) => ErrorCause::Shortage,
            (_, other) => other,
        };
        Self { path: path.to_owned(), cause }
    }
}

fn is_shortage(error: &std::io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM | Errno::AGAIN))
}

/// Whether a commit must survive a power cut. Either kind survives a crash of the host.
#[derive(Clone, Copy, PartialEq)]
pub enum Durability {
    /// The commit is synced to disk. This is for data that cannot be made again, such as users' edits.
    Synced,
    /// The commit is not synced. This is for data that the next scan would find again.
    Lazy,
    /// Like `Lazy`, for a large batch. The log may grow ten times as long, or else each batch would end in a checkpoint
    /// and its sync.
    Bulk,
}

pub struct Database {
    path: PathBuf,
    idle_readers: Mutex<Vec<Connection>>,
    writer: Mutex<Connection>,
    commits: watch::Sender<()>,
    /// Each use sets this to 2, and each call of [`Self::release_caches_if_idle`] counts it down.
    idle_countdown: AtomicU8,
    /// Why the database could not be opened, if this is only a placeholder.
    open_error: Option<String>,
    is_closed: AtomicBool,
}

impl Database {
    pub fn open(path: &Path, migrations: &[&str]) -> Result<Self> {
        let writer = open_migrated(path, migrations).map_err(|cause| StoreError::new(path, cause))?;
        Ok(Self::with_writer(path, writer))
    }

    fn with_writer(path: &Path, writer: Connection) -> Self {
        Self {
            path: path.to_owned(),
            idle_readers: Mutex::default(),
            writer: Mutex::new(writer),
            commits: watch::Sender::new(()),
            idle_countdown: AtomicU8::new(2),
            open_error: None,
            is_closed: AtomicBool::new(false),
        }
    }

    /// Runs `query` on one snapshot.
    pub fn read<T>(&self, query: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let idle = self.idle_readers.lock().pop();
        self.run(|| {
            let mut reader = idle.map_or_else(|| connect_reader(&self.path), Ok)?;
            let found = query(&*reader.transaction()?)?;
            let mut idle = self.idle_readers.lock();
            if idle.len() < IDLE_READERS {
                idle.push(reader);
            }
            Ok(found)
        })
    }

    /// Runs `change` in one transaction.
    pub fn write<T>(
        &self,
        durability: Durability,
        change: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T> {
        metering::commit();
        let mut writer = self.writer.lock();
        self.run(|| {
            writer.pragma_update(
                None,
                "synchronous",
                if durability == Durability::Synced { "FULL" } else { "NORMAL" },
            )?;
            writer.pragma_update(
                None,
                "wal_autocheckpoint",
                if durability == Durability::Bulk { 10_000 } else { 1000 },
            )?;
            let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let changed = change(&transaction)?;
            transaction.commit()?;
            self.commits.send_replace(());
            Ok(changed)
        })
    }

    pub fn commits(&self) -> watch::Receiver<()> {
        self.commits.subscribe()
    }

    pub fn release_caches_if_idle(&self) -> bool {
        let is_idle = self
            .idle_countdown
            .fetch_update(Relaxed, Relaxed, |idle_countdown| idle_countdown.checked_sub(1))
            == Ok(1);
        if is_idle {
            self.idle_readers.lock().clear();
            let mut writer = self.writer.lock();
            writer.flush_prepared_statement_cache();
            // If a backup is reading the log, the checkpoint is skipped, so that it does not delay the next write.
            let _ = unless_busy(&mut writer, "PRAGMA wal_checkpoint(TRUNCATE)");
            let _ = writer.execute_batch("PRAGMA shrink_memory");
        }
        is_idle
    }

    pub fn copy_to(&self, path: &Path) -> Result<()> {
        create_private(path);
        self.run(|| {
            connect(&self.path)?
                .execute("VACUUM INTO CAST(? AS TEXT)", [super::columns::bytes(path)])
                .map(drop)
        })
    }

    pub fn check_integrity(&self) -> Result<()> {
        let checked = self.read(|db| Ok(foreign::check_pages(db, "quick_check")))?;
        checked.map_err(|cause| StoreError::new(&self.path, cause))
    }

    /// Runs `work` if the database is usable, counts that as a use, and adds the path to any error.
    fn run<T>(&self, work: impl FnOnce() -> rusqlite::Result<T>) -> Result<T> {
        self.check_usable()?;
        self.idle_countdown.store(2, Relaxed);
        work().map_err(|error| StoreError::new(&self.path, error.into()))
    }
}

/// Creates an empty file that only this user may read, where SQLite would let everyone read it. It never opens an
/// existing file, because closing a descriptor drops the process's locks on that file.
fn create_private(path: &Path) {
    let _ = std::fs::File::options().write(true).create_new(true).mode(0o600).open(path);
}

fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let mut connection = Connection::open_with_flags(
        path,
        OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    connection.busy_handler(Some(wait_while_busy))?;
    connection.set_prepared_statement_cache_capacity(64);
    // A hardened service may have no writable temporary folder.
    connection.execute_batch("PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY")?;
    Ok(connection)
}

fn connect_reader(path: &Path) -> rusqlite::Result<Connection> {
    let mut connection = connect(path)?;
    connection.progress_handler(STEPS_PER_CHECK, Some(metering::is_interrupted))?;
    Ok(connection)
}

/// Waits a fixed pause before the next try. SQLite's own handler sleeps ever longer, and so misses the short gaps
/// between a scan's transactions.
fn wait_while_busy(tries: i32) -> bool {
    std::thread::sleep(BUSY_PAUSE);
    BUSY_PAUSE * tries.unsigned_abs() < BUSY_TIMEOUT
}

/// Runs `sql`, but fails at once if it would have to wait for a lock.
fn unless_busy(connection: &mut Connection, sql: &str) -> rusqlite::Result<()> {
    connection.busy_timeout(Duration::ZERO)?;
    let outcome = connection.execute_batch(sql);
    connection.busy_handler(Some(wait_while_busy))?;
    outcome
}

/// Returns whether this process may open the database and its side files. The check needs no descriptor.
fn may_open(path: &Path) -> bool {
    let may_create = path.parent().is_some_and(|folder| access(folder, Access::WRITE_OK).is_ok());
    ["", "-wal", "-shm"].into_iter().all(|ending| {
        let mut file = path.as_os_str().to_owned();
        file.push(ending);
        match access(&file, Access::READ_OK | Access::WRITE_OK) {
            Ok(()) => Path::new(&file).is_file(),
            Err(error) => error == Errno::NOENT && may_create && !ending.is_empty(),
        }
    })
}

fn open_migrated(path: &Path, migrations: &[&str]) -> std::result::Result<Connection, ErrorCause> {
    if let Some(folder) = path.parent() {
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    }
    create_private(path);
    let mut connection = connect(path)?;
    let remaining = |connection: &Connection| {
        let found: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
        let known = migrations.len();
        migrations
            .get(found as usize..)
            .map(|rest| (found + 1.., rest))
            .ok_or(ErrorCause::Newer { found, known })
    };
    // A newer database is refused untouched, so closing it must not even checkpoint its log.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    let (_, to_apply) = remaining(&connection)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    enter_wal_mode(&connection)?;
    connection.execute_batch(WRITER_SETTINGS)?;
    if has_lost_write_access(&mut connection, path)? {
        return Err(ErrorCause::Shortage);
    }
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

/// Returns whether a writable database was opened read-only. SQLite does that silently if descriptors run out and one
/// comes free before its second try.
fn has_lost_write_access(connection: &mut Connection, path: &Path) -> rusqlite::Result<bool> {
    let begun = unless_busy(connection, "BEGIN IMMEDIATE; ROLLBACK");
    let is_refused = begun.is_err_and(|error| error.sqlite_error_code() == Some(ErrorCode::ReadOnly));
    let is_read_only = is_refused || connection.is_readonly(rusqlite::MAIN_DB)?;
    Ok(is_read_only && may_open(path))
}

/// Switches to WAL mode. It retries by itself, because SQLite does not call the busy handler when two processes switch
/// at once.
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
    use rusqlite::ffi;

    use super::*;

    #[test]
    fn only_large_batches_let_the_log_grow() {
        let scratch = tempfile::tempdir().unwrap();
        let database = Database::open(&scratch.path().join("test.db"), &["CREATE TABLE t (a)"]).unwrap();
        let logged_mb = |durability| {
            for _ in 0..12 {
                database
                    .write(durability, |db| db.execute("INSERT INTO t VALUES (zeroblob(1000000))", []))
                    .unwrap();
            }
            scratch.path().join("test.db-wal").metadata().unwrap().len() >> 20
        };
        assert!(logged_mb(Durability::Lazy) < 6 && logged_mb(Durability::Bulk) > 10);
    }

    #[test]
    fn an_endless_query_ends_when_its_meter_says_so() {
        let scratch = tempfile::tempdir().unwrap();
        let database = Database::open(&scratch.path().join("test.db"), &["CREATE TABLE t (a)"]).unwrap();
        let sql = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n";
        let hooks =
            metering::Hooks { charge: |_| Ok(()), commit: || {}, is_interrupted: || fastrand::u8(..) == 0 };
        metering::set_for_thread(Some(hooks));
        let error = database.read(|db| db.query_one(sql, [], |row| row.get::<_, i64>(0))).unwrap_err();
        assert!(error.to_string().contains("interrupted"), "{error}");
    }

    #[test]
    fn a_writer_that_can_only_read_is_noticed() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("test.db");
        let database = Database::open(&path, &["CREATE TABLE t (a)"]).unwrap();
        let mut reader = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY).unwrap();
        assert!(has_lost_write_access(&mut reader, &path).unwrap());
        let while_busy = |_: &Connection| has_lost_write_access(&mut connect(&path)?, &path);
        assert!(!database.write(Durability::Lazy, while_busy).unwrap());
    }

    #[test]
    fn only_a_sound_file_that_does_not_open_is_a_shortage() {
        let scratch = tempfile::tempdir().unwrap();
        let is_shortage = |name| {
            let error = rusqlite::Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_CANTOPEN), None);
            StoreError::new(&scratch.path().join(name), error.into()).is_shortage()
        };
        create_private(&scratch.path().join("sound.db"));
        std::fs::create_dir(scratch.path().join("folder.db")).unwrap();
        assert_eq!(["sound.db", "folder.db", "gone.db"].map(is_shortage), [true, false, false]);
    }

    #[test]
    fn an_idle_database_empties_its_log() {
        let scratch = tempfile::tempdir().unwrap();
        let database = Database::open(&scratch.path().join("test.db"), &["CREATE TABLE t (a)"]).unwrap();
        let logged = || scratch.path().join("test.db-wal").metadata().unwrap().len();
        assert!(!database.release_caches_if_idle() && logged() > 0);
        assert!(database.release_caches_if_idle() && logged() == 0);
    }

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
