//! Opens a database that came from elsewhere, and may have been made to do harm.

use std::collections::BTreeSet;
use std::path::Path;

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::{Database, ErrorCause, StoreError, connect};
use crate::Result;

impl Database {
    /// Opens an untrusted database. Its schema must be exactly the one that `migrations` make, so no foreign trigger or
    /// view ever runs.
    pub fn open_foreign(path: &Path, migrations: &[&str]) -> Result<Self> {
        validate(path, migrations).map_err(|cause| StoreError::new(path, cause))?;
        Self::open_existing(path, migrations)
    }

    /// Fails if a copy is damaged, and does not change it. Nobody else may have the copy open.
    pub fn check_copy(path: &Path) -> Result<()> {
        let check = || check_pages(&connect(path)?, "quick_check");
        check().map_err(|cause| StoreError::new(path, cause))
    }
}

fn validate(path: &Path, migrations: &[&str]) -> std::result::Result<(), ErrorCause> {
    let db = connect(path)?;
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    db.execute_batch("PRAGMA cell_size_check = ON")?;
    let found: u32 = db.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let applied =
        migrations.get(..found as usize).ok_or(ErrorCause::Newer { found, known: migrations.len() })?;
    let model = Connection::open_in_memory()?;
    applied.iter().try_for_each(|migration| model.execute_batch(migration))?;
    if let Some((name, _)) = schema(&db)?.symmetric_difference(&schema(&model)?).next() {
        return Err(ErrorCause::Damaged(format!("its schema is not Mediacell's, at `{name:.100}`")));
    }
    // Only the full check finds an index that disagrees with its table.
    check_pages(&db, "integrity_check")
}

/// Returns each schema object's name and SQL, within limits that no real schema reaches. It leaves out the tables of
/// `ANALYZE`, which are harmless.
fn schema(db: &Connection) -> rusqlite::Result<BTreeSet<(String, String)>> {
    let sql = "SELECT substr(name, 1, 200), substr(ifnull(sql, ''), 1, 20000) FROM sqlite_schema
               WHERE NOT (type = 'table' AND name IN ('sqlite_stat1', 'sqlite_stat4')) LIMIT 500";
    db.prepare(sql)?.query_map([], |row| row.try_into())?.collect()
}

pub(super) fn check_pages(db: &Connection, pragma: &str) -> std::result::Result<(), ErrorCause> {
    let verdict: String = db.query_row(&format!("PRAGMA {pragma}(1)"), [], |row| row.get(0))?;
    if verdict == "ok" { Ok(()) } else { Err(ErrorCause::Damaged(format!("{verdict:.300}"))) }
}
