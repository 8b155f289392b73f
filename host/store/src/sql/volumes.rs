//! The folders that can go offline: roots, and the disks that are mounted beneath them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rusqlite::params;

use super::columns::{self, bytes};
use super::database::Durability;
use super::{Library, Result};
use crate::library::FolderId;

impl Library {
    /// Returns each volume's path, with the folder that was there when it last held files.
    pub fn volumes(&self) -> Result<BTreeMap<PathBuf, FolderId>> {
        let read = |row: &rusqlite::Row<'_>| {
            let device = row.get::<_, i64>("device")?.cast_unsigned();
            let inode = row.get::<_, i64>("inode")?.cast_unsigned();
            Ok((columns::path(row, "path")?, FolderId { device, inode }))
        };
        self.0.read(|db| db.prepare_cached("SELECT * FROM volumes")?.query_map([], read)?.collect())
    }

    /// Stores the folder that is at a volume's path.
    pub fn save_volume(&self, path: &Path, folder: FolderId) -> Result<()> {
        let values = params![bytes(path), folder.device.cast_signed(), folder.inode.cast_signed()];
        self.0.write(Durability::Lazy, |db| {
            db.execute("REPLACE INTO volumes VALUES (?, ?, ?)", values).map(drop)
        })
    }

    /// Makes a volume an ordinary folder again.
    pub fn forget_volume(&self, path: &Path) -> Result<()> {
        let sql = "DELETE FROM volumes WHERE path = ?";
        self.0.write(Durability::Lazy, |db| db.execute(sql, [bytes(path)]).map(drop))
    }
}
