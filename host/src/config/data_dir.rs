//! The layout of the data directory.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use mediacell_store::TenantName;
use tempfile::TempDir;

use crate::error::{Code, Error, Result};
use crate::{config, files};

/// The resolved path of the data directory, which exists.
#[derive(Clone, Debug)]
pub struct DataDir(PathBuf);

impl DataDir {
    /// Opens or makes the named folder, or else the XDG one.
    pub fn open(named: Option<&Path>) -> Result<Self> {
        let path = named.map(Path::to_owned).or_else(|| config::xdg_folder("XDG_DATA_HOME", ".local/share"));
        let path = path.ok_or_else(|| Error::invalid("there is no home folder; name one with --data-dir"))?;
        let made = files::create_private_folder(&path).and_then(|()| path.canonicalize());
        made.map(Self).map_err(Error::on("use the data directory", &path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Fails for root in another user's directory, whose server could not open the files that root would leave there.
    pub fn check_owner(&self) -> Result<()> {
        match self.0.metadata()?.uid() {
            owner @ 1.. if rustix::process::geteuid().is_root() => {
                Err(Code::PermissionDenied.because(format!(
                    "{} belongs to another user; run this as that user, with sudo -u '#{owner}'",
                    self.0.display()
                )))
            }
            _ => Ok(()),
        }
    }

    /// Returns the path of the database of tenants and roots.
    pub fn server_database(&self) -> PathBuf {
        self.0.join("server.db")
    }

    /// Returns the folder of compiled modules, which can be deleted at any time.
    pub fn module_cache(&self) -> PathBuf {
        self.0.join("cache")
    }

    /// Returns the folder of installed plugins, which has a subfolder for each.
    pub fn plugins(&self) -> PathBuf {
        self.0.join("plugins")
    }

    /// Returns the folder of the version that a plugin's last update replaced.
    pub fn previous_plugin(&self, name: &str) -> PathBuf {
        self.plugins().join(".previous").join(name)
    }

    /// Returns the path of the lock that is held while a tenant's job of this name runs.
    pub fn job_lock(&self, tenant: &TenantName, name: &str) -> PathBuf {
        self.tenant(tenant).join(format!("{name}.lock"))
    }

    pub fn library_database(&self, tenant: &TenantName) -> PathBuf {
        self.tenant(tenant).join("library.db")
    }

    /// Returns the folder that a plugin's writes go to, for any tenant but the default one.
    pub fn stand_in(&self, tenant: &TenantName, plugin: &str) -> PathBuf {
        self.tenant(tenant).join("plugin-files").join(plugin)
    }

    /// Returns the path of the socket for the command line, with a file that must stay open while the path is used.
    pub fn socket(&self) -> io::Result<(File, PathBuf)> {
        // A socket's address holds only 107 bytes, so a long path goes through the folder's descriptor.
        let folder = File::open(&self.0)?;
        let path = self.0.join("mediacell.sock");
        let short = format!("/proc/self/fd/{}/mediacell.sock", folder.as_raw_fd());
        Ok((folder, if path.as_os_str().len() > 100 { short.into() } else { path }))
    }

    /// Returns the path of the file that holds the first admin's token.
    pub fn admin_token(&self) -> PathBuf {
        self.0.join("admin.token")
    }

    /// Locks the directory for one server, or for a restore, until the file is dropped.
    pub fn claim(&self) -> Result<File> {
        self.check_owner()?;
        let path = self.0.join("server.lock");
        let file = File::create(&path).map_err(Error::on("create", &path))?;
        let taken =
            |_| Code::Conflict.because(format!("a server is already running on {}", self.0.display()));
        file.try_lock().map_err(taken).map(|()| file)
    }

    /// Creates a folder for temporary files, which is deleted when it is dropped.
    pub fn scratch(&self) -> Result<TempDir> {
        let parent = self.0.join("scratch");
        files::create_private_folder(&parent)
            .and_then(|()| TempDir::new_in(&parent))
            .map_err(Error::on("use", &parent))
    }

    /// Deletes what a crash has left in [`Self::scratch`].
    pub fn clear_scratch(&self) {
        let _ = std::fs::remove_dir_all(self.0.join("scratch"));
    }

    pub fn tenants(&self) -> PathBuf {
        self.0.join("tenants")
    }

    /// Returns the folder that holds a tenant's library and its plugins' files.
    pub fn tenant(&self, tenant: &TenantName) -> PathBuf {
        self.tenants().join(tenant.as_str())
    }

    /// Returns a new path for the folder in which a restore sets aside what it replaces.
    pub fn aside(&self) -> io::Result<PathBuf> {
        Ok(self.0.join(format!(
            "replaced-{}-{}",
            mediacell_store::clock::now(),
            mediacell_store::random_hex::<2>()?
        )))
    }

    /// Returns a warning if the directory is on a network file system, whose locks and shared memory SQLite cannot rely
    /// on.
    pub fn remote_warning(&self) -> Option<String> {
        let kind = crate::files::mounts::remote_kind(&rustix::fs::statfs(&self.0).ok()?)?;
        Some(format!(
            "the data directory {} is on {kind}, where its databases can be damaged; move it to a local disk",
            self.0.display()
        ))
    }
}
