//! Bounds a page of a list in bytes, and charges it to whoever asked.

use crate::{MIB, metering};

/// The memory limit of a page, for its rows and the reply together. An ordinary item takes 2 KiB, so a thousand take an
/// eighth of it.
pub const PAGE_BYTES: usize = 16 * MIB;

/// The bytes that a page holds so far. Its first entry is always taken, however large.
pub struct PageSize {
    bytes: usize,
    limit: usize,
}

impl Default for PageSize {
    fn default() -> Self {
        Self::up_to(PAGE_BYTES)
    }
}

impl PageSize {
    pub fn up_to(limit: usize) -> Self {
        Self { bytes: 0, limit }
    }

    /// Counts an entry. It fails if the caller has no memory left, or its query should end.
    pub fn add(&mut self, bytes: usize) -> rusqlite::Result<()> {
        self.bytes += bytes;
        charge(bytes)?;
        if metering::is_interrupted() {
            let interrupt = rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_INTERRUPT);
            return Err(rusqlite::Error::SqliteFailure(interrupt, None));
        }
        Ok(())
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= self.limit
    }
}

/// Charges the thread's meter from within a transaction. [`super::StoreError::refusal`] recovers any refusal.
pub fn charge(bytes: usize) -> rusqlite::Result<()> {
    metering::charge(bytes).map_err(rusqlite::Error::ToSqlConversionFailure)
}

/// Returns the number of bytes in a row's texts and blobs.
pub fn text_bytes(row: &rusqlite::Row<'_>) -> usize {
    let columns = (0..).map_while(|index| row.get_ref(index).ok());
    columns.filter_map(|value| value.as_bytes().ok()).map(<[u8]>::len).sum()
}
