//! Opens databases without ever putting a new one in the place of one that was lost.

use std::path::Path;

use super::database::Database;
use super::{LIBRARY_MIGRATIONS, Library, Result, Server, StoreError};
use crate::tenant::TenantName;

impl Library {
    /// Makes an empty library, unless there is a file already.
    pub fn create(path: &Path) -> Result<()> {
        Database::create(path, LIBRARY_MIGRATIONS)
    }

    /// Stands in for a library that cannot be opened. Every use fails with `error`.
    pub fn unusable(error: &StoreError) -> Result<Self> {
        Database::unusable(error).map(Self)
    }

    /// Whether it only stands in for one that cannot be opened.
    pub fn is_unusable(&self) -> bool {
        self.0.is_unusable()
    }

    /// Lets go of the file. Every later use fails.
    pub fn close(&self) {
        self.0.close();
    }
}

impl Server {
    /// Opens the database of a data directory. It is made only while the folder of `tenants` holds no library.
    pub fn open_beside(path: &Path, tenants: &Path) -> Result<Self> {
        let mut folders = tenants.read_dir().into_iter().flatten().flatten();
        if folders.any(|folder| folder.path().join("library.db").exists()) {
            Database::open_existing(path, super::server::MIGRATIONS).map(Self)
        } else {
            Self::open(path)
        }
    }

    /// Opens a tenant's library. Every tenant is made with one, but for the default tenant, which gets it on first use.
    pub fn library(&self, tenant: &TenantName, path: &Path) -> Result<Library> {
        if tenant.is_default() && !path.exists() && self.is_unused()? {
            Library::create(path)?;
        }
        Database::open_existing(path, LIBRARY_MIGRATIONS).map(Library)
    }

    /// Whatever adds one of these rows has opened the default tenant first.
    fn is_unused(&self) -> Result<bool> {
        let sql = "SELECT 1 FROM roots UNION ALL SELECT 1 FROM tokens UNION ALL SELECT 1 FROM audit";
        self.0.read(|db| db.prepare(sql)?.exists([]).map(|is_used| !is_used))
    }
}
