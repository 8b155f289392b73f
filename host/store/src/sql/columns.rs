//! Converts between Rust values and SQL columns.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ToSql, ValueRef};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::tenant::TenantName;

/// Any value, as JSON text.
pub struct Json<T>(pub T);

/// A plain enum, as its name.
pub struct Name<T>(pub T);

/// A thumbnail's format, as its name. It is a type of the plugins' contract, which knows only serde.
pub struct StoredFormat(pub mediacell_contract::ThumbnailFormat);

impl<T: Serialize> ToSql for Json<T> {
    fn to_sql(&self, column: Assign<'_>) -> rusqlite::Result<()> {
        let json = serde_json::to_string(&self.0);
        json.map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))?.to_sql(column)
    }
}

impl<T: DeserializeOwned> FromSql for Json<T> {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        crate::json::parse_stored(value.as_str()?).map(Self).map_err(FromSqlError::other)
    }
}

impl<T: Copy + Into<&'static str>> ToSql for Name<T> {
    fn to_sql(&self, column: Assign<'_>) -> rusqlite::Result<()> {
        self.0.into().to_sql(column)
    }
}

impl<T: FromStr<Err = strum::ParseError>> FromSql for Name<T> {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        value.as_str()?.parse().map(Self).map_err(FromSqlError::other)
    }
}

impl FromSql for StoredFormat {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        serde_json::from_value(value.as_str()?.into()).map(Self).map_err(FromSqlError::other)
    }
}

/// Returns a path as it is stored. Paths are blobs, so they sort by their bytes.
pub fn bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub fn path(row: &rusqlite::Row<'_>, column: impl rusqlite::RowIndex) -> rusqlite::Result<PathBuf> {
    Ok(OsStr::from_bytes(row.get_ref(column)?.as_blob()?).into())
}

/// The condition that a path is a given one or lies beneath it. It takes the values of [`at_or_beneath`].
pub const AT_OR_BENEATH: &str = "path >= ? AND path < ? AND (path > ? OR path = ?)";

/// Returns the values for [`AT_OR_BENEATH`]. All paths beneath `a` sort between `a/` and `a0`. Unrelated paths such as
/// `a.txt` sort between `a` and `a/`.
pub fn at_or_beneath(path: &Path) -> [Vec<u8>; 4] {
    let stem = bytes(path).strip_suffix(b"/").unwrap_or(bytes(path));
    [stem.to_vec(), [stem, b"0"].concat(), [stem, b"/"].concat(), stem.to_vec()]
}

/// Returns the values of [`at_or_beneath`], narrowed to the paths after `last`.
pub fn at_or_beneath_after(path: &Path, last: Option<&Path>) -> [Vec<u8>; 4] {
    let [first, end, beneath, itself] = at_or_beneath(path);
    [last.map_or(first, |last| [bytes(last), b"\0"].concat()), end, beneath, itself]
}

/// Reads a column that is never negative. SQLite has only signed integers.
pub fn unsigned(row: &rusqlite::Row<'_>, column: impl rusqlite::RowIndex) -> rusqlite::Result<u64> {
    row.get(column).map(i64::unsigned_abs)
}

pub fn signed(number: u64) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

pub fn count(db: &rusqlite::Connection, from: &str, values: impl rusqlite::Params) -> rusqlite::Result<u64> {
    db.prepare_cached(&format!("SELECT count(*) FROM {from}"))?.query_one(values, |row| unsigned(row, 0))
}

impl FromSql for TenantName {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        value.as_str()?.parse().map_err(|why: &str| FromSqlError::Other(why.into()))
    }
}
