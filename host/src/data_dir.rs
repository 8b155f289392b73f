//! The layout of the data directory.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::tenant::TenantName;
use crate::{config, files};

/// The resolved path of the data directory, which exists.
#[derive(Clone, Debug)]
pub struct DataDir(PathBuf);

impl DataDir {
    /// Opens or makes the named folder, or else the XDG one.
    pub fn open(named: Option<&Path>) -> Result<Self> {
        let path = named.map(Path::to_owned).or_else(|| config::xdg_folder("XDG_DATA_HOME", ".local/share"));
        let path =
            path.ok_or_else(|| Error::Invalid("there is no home folder; name one with --data-dir".into()))?;
        let made = files::create_private_folder(&path).and_then(|()| path.canonicalize());
        made.map(Self).map_err(Error::on("use the data directory", &path))
    }

    /// The folder itself.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The database of tenants and roots.
    pub fn server_database(&self) -> PathBuf {
        self.0.join("server.db")
    }

    /// Compiled modules. They can be deleted at any time.
    pub fn module_cache(&self) -> PathBuf {
        self.0.join("cache")
    }

    /// A tenant's library.
    pub fn library_database(&self, tenant: &TenantName) -> PathBuf {
        self.tenant(tenant).join("library.db")
    }

    /// Held while a tenant's library is scanned.
    pub fn scan_lock(&self, tenant: &TenantName) -> PathBuf {
        self.tenant(tenant).join("scan.lock")
    }

    /// What a plugin writes for a tenant other than the default one.
    pub fn stand_in(&self, tenant: &TenantName, plugin: &str) -> PathBuf {
        self.tenant(tenant).join("plugin-files").join(plugin)
    }

    fn tenant(&self, tenant: &TenantName) -> PathBuf {
        self.0.join("tenants").join(tenant.as_str())
    }
}
