//! Opens databases, and never replaces a lost database with an empty one.

use std::path::Path;

use super::database::Database;
use super::{LIBRARY_MIGRATIONS, Library, Result, Server, StoreError};
use crate::tenant::TenantName;

impl Library {
    /// Makes an empty library, unless there is a file already.
    pub fn create(path: &Path) -> Result<()> {
        Database::create(path, LIBRARY_MIGRATIONS)
    }

    /// Returns a placeholder for a library that cannot be opened. Every use of it fails with `error`.
    pub fn unusable(error: &StoreError) -> Result<Self> {
        Database::unusable(error).map(Self)
    }

    /// Returns whether this is a placeholder from [`Self::unusable`].
    pub fn is_unusable(&self) -> bool {
        self.0.is_unusable()
    }

    /// Closes the file. Every later use fails.
    pub fn close(&self) {
        self.0.close();
    }
}

impl Server {
    /// Opens the server's database. It creates one only if the folder `tenants` holds no library yet.
    pub fn open_beside(path: &Path, tenants: &Path) -> Result<Self> {
        let mut folders = tenants.read_dir().into_iter().flatten().flatten();
        if folders.any(|folder| folder.path().join("library.db").exists()) {
            Database::open_existing(path, super::server::MIGRATIONS).map(Self)
        } else {
            Self::open(path)
        }
    }

    /// Opens a tenant's library. The default tenant's is created on first use, and every other with its tenant.
    pub fn library(&self, tenant: &TenantName, path: &Path) -> Result<Library> {
        if tenant.is_default() && !path.exists() && self.is_unused()? {
            Library::create(path)?;
        }
        Database::open_existing(path, LIBRARY_MIGRATIONS).map(Library)
    }

    /// Returns whether the server has no root, token or audit entry. Code that adds one opens the default tenant first,
    /// so a used server must have that library.
    fn is_unused(&self) -> Result<bool> {
        let sql = "SELECT 1 FROM roots UNION ALL SELECT 1 FROM tokens UNION ALL SELECT 1 FROM audit";
        self.0.read(|db| db.prepare(sql)?.exists([]).map(|is_used| !is_used))
    }
}
