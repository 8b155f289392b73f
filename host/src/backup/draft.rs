//! Puts a backup together, from a data directory that may be in use. Each database is one consistent moment.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use mediacell_store::{self as store, Library, Page, Server, TenantName};
use tempfile::TempDir;

use super::archive::{LeftOut, Writer};
use super::staging::MAX_DEPTH;
use crate::config::data_dir::DataDir;
use crate::error::{Error, Result};

/// The longest path of a file that a plugin wrote. It leaves room for the folder that the backup is restored in.
const WRITTEN_PATH_BYTES: usize = 3072;
/// The limit on one tenant's part of the manifest, which is enough for about 150,000 files.
const WRITTEN_LIST_BYTES: usize = 24 << 20;
/// The bytes that an entry of the manifest takes beside its name.
const ENTRY_BYTES: usize = 68;

/// A backup in the making, in a file without a name.
pub struct Draft<'a> {
    data_dir: &'a DataDir,
    archive: Writer,
    scratch: TempDir,
    /// The tenant, if the backup holds just one and not a whole server.
    tenant: Option<TenantName>,
    left_out: LeftOut,
}

impl<'a> Draft<'a> {
    /// Begins with the server's database and the installed plugins. Returns the tenants that are to be added.
    pub fn of_server(data_dir: &'a DataDir, server: &Server) -> Result<(Self, Vec<TenantName>)> {
        let mut draft = Self::new(data_dir, None)?;
        server.copy_to(&draft.copy_path())?;
        let tenants = Server::open(&draft.copy_path())?.tenants(Page::ALL)?.0;
        draft.add_copy(&data_dir.server_database())?;
        draft.add_folder(data_dir.plugins(), |_| true)?;
        Ok((draft, tenants))
    }

    /// Begins with a server's database that has never held another tenant.
    pub fn of_tenant(data_dir: &'a DataDir, server: &Server, tenant: &TenantName) -> Result<Self> {
        let mut draft = Self::new(data_dir, Some(tenant.clone()))?;
        let accounts = server.accounts(tenant)?.ok_or_else(|| Error::no_such("tenant", tenant.as_str()))?;
        let excerpt = Server::open(&draft.scratch.path().join("excerpt.db"))?;
        excerpt.put_accounts(tenant, &accounts)??;
        excerpt.copy_to(&draft.copy_path())?;
        draft.add_copy(&data_dir.server_database())?;
        Ok(draft)
    }

    /// Adds a tenant's library and what its plugins wrote. A damaged library fails only that tenant's own backup.
    pub fn add_tenant(&mut self, tenant: &TenantName, library: store::Result<Library>) -> Result<()> {
        let copied = library.and_then(|library| {
            library.copy_to(&self.copy_path())?;
            // Copying misses some damage that a restore would refuse. The original's error is preferred, since it names
            // the library and not the copy.
            Library::check_copy(&self.copy_path()).or_else(|error| library.check_integrity().and(Err(error)))
        });
        match copied {
            Ok(()) => self.add_copy(&self.data_dir.library_database(tenant))?,
            Err(error) if error.is_permanent() && self.tenant.is_none() => {
                let _ = fs::remove_file(self.copy_path());
                self.leave_out(tenant, &error.into());
            }
            Err(error) => return Err(error.into()),
        }
        self.add_written_files(tenant)
    }

    /// Adds the files that a tenant's plugins wrote. Plugins choose their names, so any that a restore would refuse are
    /// skipped.
    fn add_written_files(&mut self, tenant: &TenantName) -> Result<()> {
        let mut listed_bytes = 0;
        let mut skipped = 0_u64;
        self.add_folder(self.data_dir.stand_in(tenant, ""), |name| {
            let bytes = serde_json::json!(name.to_string_lossy()).to_string().len() + ENTRY_BYTES;
            let fits = name.as_os_str().len() <= WRITTEN_PATH_BYTES
                && name.iter().count() <= MAX_DEPTH
                && listed_bytes + bytes <= WRITTEN_LIST_BYTES;
            if fits {
                listed_bytes += bytes;
            } else {
                skipped += 1;
            }
            fits
        })?;
        if skipped > 0 {
            self.left_out.entry(tenant.to_string()).or_insert(format!(
                "{skipped} of the files that its plugins wrote are past the limits of {WRITTEN_PATH_BYTES} bytes a path, \
                 {MAX_DEPTH} folders deep and {} MiB for the list of them",
                WRITTEN_LIST_BYTES >> 20
            ));
        }
        Ok(())
    }

    /// Notes in the backup why it lacks a tenant's library.
    pub fn leave_out(&mut self, tenant: &TenantName, why: &Error) {
        self.left_out.insert(tenant.to_string(), why.message.clone());
    }

    /// Returns the tenants that the backup lacks in whole or in part, each with the reason.
    pub fn left_out(&self) -> &LeftOut {
        &self.left_out
    }

    /// Writes the manifest, and returns the finished backup.
    pub fn finish(self) -> Result<File> {
        Ok(self.archive.finish(self.tenant.as_ref(), self.left_out)?)
    }

    fn new(data_dir: &'a DataDir, tenant: Option<TenantName>) -> Result<Self> {
        let scratch = data_dir.scratch()?;
        let archive = Writer::new(tempfile::tempfile_in(&scratch)?);
        Ok(Self { data_dir, archive, scratch, tenant, left_out: LeftOut::new() })
    }

    /// Returns the path to which each database is copied on its way into the archive.
    fn copy_path(&self) -> PathBuf {
        self.scratch.path().join("copy.db")
    }

    fn add_copy(&mut self, original: &Path) -> Result<()> {
        let copy = File::open(self.copy_path())?;
        fs::remove_file(self.copy_path())?;
        self.add(original, copy)
    }

    fn add_folder(&mut self, top: PathBuf, mut is_wanted: impl FnMut(&Path) -> bool) -> Result<()> {
        let mut folders = vec![top];
        while let Some(folder) = folders.pop() {
            // Plugins go on writing, so what is gone by now is no error.
            let entries = match folder.read_dir() {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                entries => entries.map_err(Error::on("back up", &folder))?,
            };
            for path in entries.flatten().map(|entry| entry.path()) {
                match path.symlink_metadata() {
                    Ok(found) if found.is_dir() => folders.push(path),
                    Ok(found) if found.is_file() && is_wanted(self.name_of(&path)) => match File::open(&path)
                    {
                        Err(error) if error.kind() == ErrorKind::NotFound => {}
                        file => self.add(&path, file.map_err(Error::on("back up", &path))?)?,
                    },
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, path: &Path, file: File) -> Result<()> {
        let name = self.name_of(path);
        self.archive.add(name, file).map_err(Error::on("back up", name))
    }

    fn name_of<'p>(&self, path: &'p Path) -> &'p Path {
        path.strip_prefix(self.data_dir.path()).unwrap_or(path)
    }
}
