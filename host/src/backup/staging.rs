//! Takes one tenant out of a backup that is not trusted, and swaps it in.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use mediacell_store::{Accounts, Library, Server, StoreError, TenantName};
use rustix::fs::{CWD, RenameFlags};
use tempfile::TempDir;

use super::archive::{self, Manifest};
use crate::config::data_dir::DataDir;
use crate::error::{Code, Error, Result};
use crate::files;

/// A restore leaves this much of the disk to the other tenants.
const SPARE_BYTES: u64 = 16 << 20;
pub const MAX_DEPTH: usize = 256;

/// A tenant that has been unpacked and vetted, and is not in its place yet.
pub struct Staged {
    /// The tenant's name in the backup.
    pub source: TenantName,
    /// The tenant's part of the server's database. The caller must check the roots, the quotas and the passwords.
    pub accounts: Accounts,
    scratch: TempDir,
}

impl Staged {
    /// Unpacks and checks the tenant `source`. The default is the tenant of a tenant's backup, and `target` in a
    /// server's.
    pub fn unpack(
        data_dir: &DataDir,
        backup: &File,
        source: Option<TenantName>,
        target: &TenantName,
    ) -> Result<Self> {
        let Manifest { tenant, mut files, .. } = Manifest::read(backup).map_err(refusal)?;
        let source = source.or_else(|| tenant?.parse().ok()).unwrap_or_else(|| target.clone());
        let folder = Path::new("tenants").join(source.as_str());
        let is_wanted = |name: &Path| match name.strip_prefix(&folder) {
            Ok(inner) => inner == Path::new("library.db") || inner.starts_with("plugin-files"),
            Err(_) => name == Path::new("server.db"),
        };
        files.retain(|name, _| is_wanted(name.as_ref()));
        let scratch = data_dir.scratch()?;
        let place = |name: &Path, size| {
            if name.iter().count() > MAX_DEPTH {
                return Err(archive::invalid_backup(format!(
                    "a file is over the limit of {MAX_DEPTH} folders deep"
                )));
            }
            check_room(data_dir, size)?;
            Ok(scratch
                .path()
                .join(name.strip_prefix(&folder).map_or(name.into(), |it| Path::new("tenant").join(it))))
        };
        archive::unpack_some(backup, files, place).map_err(refusal)?;

        let server = scratch.path().join("server.db");
        if !server.is_file() {
            return Err(refusal(archive::invalid_backup("it has no server.db")));
        }
        let absent = || {
            let advice = "name the tenant to take from it with --from";
            Error::invalid(format!("the backup holds no tenant `{source}`; {advice}"))
        };
        let accounts = Server::foreign_accounts(&server, &source)
            .map_err(blame_backup("server.db"))?
            .ok_or_else(absent)?;
        let library = scratch.path().join("tenant/library.db");
        if !library.is_file() {
            return Err(Error::invalid(format!(
                "the backup holds no library of `{source}`; take an earlier one"
            )));
        }
        Library::adopt_foreign(&library).map_err(blame_backup(&format!("library of {source}")))?;
        Ok(Self { source, accounts, scratch })
    }

    /// Replaces a closed tenant with this one, all or nothing. Returns the folder that holds what was replaced, and how
    /// many users and tokens were left out because the server has them already.
    pub fn install(
        self,
        data_dir: &DataDir,
        server: &Server,
        tenant: &TenantName,
    ) -> Result<(Option<PathBuf>, u64)> {
        let folder = data_dir.tenant(tenant);
        let mut other = self.scratch.path().join("tenant");
        let earlier = server.accounts(tenant)?;
        let aside = (earlier.is_some() || folder.exists()).then(|| data_dir.aside()).transpose()?;
        let mut prepare = || {
            // The old files go straight to where they stay, so a crash leaves none in the scratch folder.
            if let Some(aside) = &aside {
                let kept = aside.join("tenants").join(tenant.as_str());
                files::create_private_folder(&aside.join("tenants"))?;
                fs::rename(&other, &kept)?;
                other = kept;
                if let Some(earlier) = &earlier {
                    Server::open(&aside.join("server.db"))?.put_accounts(tenant, earlier)??;
                }
            }
            files::create_private_folder(&folder)?;
            exchange(&other, &folder).map_err(Error::on("replace", &folder))
        };
        let prepared = prepare();
        let is_exchanged = prepared.is_ok();
        let outcome = prepared.and_then(|()| {
            File::open(data_dir.tenants())?.sync_all()?;
            Ok(server.put_accounts(tenant, &self.accounts)??)
        });
        if outcome.is_err() {
            if is_exchanged {
                let stuck = format!("cannot put back the tenant's files, which are in {}", other.display());
                exchange(&other, &folder)
                    .map_err(|error| Code::Internal.because(format!("{stuck}: {error}")))?;
            }
            // This removes the folder only if it is the empty one that was made above.
            let _ = fs::remove_dir(&folder);
            if let Some(aside) = &aside {
                let _ = fs::remove_dir_all(aside);
            }
        }
        outcome.map(|left_out| (aside, left_out))
    }
}

/// Fails unless `bytes` more fit on the data directory's disk.
pub fn check_room(data_dir: &DataDir, bytes: u64) -> io::Result<()> {
    let disk = rustix::fs::statvfs(data_dir.path())?;
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
    let needed = bytes.saturating_add(SPARE_BYTES);
    if needed > free {
        let why =
            format!("it needs {} MiB more on the data directory's disk", (needed - free).div_ceil(1 << 20));
        return Err(io::Error::new(io::ErrorKind::StorageFull, why));
    }
    Ok(())
}

/// Returns a function for `map_err` that blames the backup for a database in it that cannot be used.
pub fn blame_backup(what: &str) -> impl FnOnce(StoreError) -> Error {
    move |error| {
        if error.is_permanent() {
            Error::invalid(format!("the backup's {what} cannot be restored: {:.400}", error.reason()))
        } else {
            error.into()
        }
    }
}

fn refusal(cause: io::Error) -> Error {
    let Error { code, message, .. } = cause.into();
    code.because(format!("cannot restore the file: {message}"))
}

/// Swaps two folders, in one step where the file system can.
fn exchange(one: &Path, other: &Path) -> io::Result<()> {
    if rustix::fs::renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE).is_ok() {
        return Ok(());
    }
    let between = one.with_extension("old");
    fs::rename(other, &between)?;
    if let Err(error) = fs::rename(one, other) {
        let _ = fs::rename(&between, other);
        return Err(error);
    }
    fs::rename(&between, one)
}
