//! Backups of a whole server or of one tenant, and the restore of a whole server.
//!
//! Both kinds are an [`archive`] with the layout of a data directory. In a tenant's, `server.db` holds that tenant alone.

mod archive;
mod draft;
mod staging;

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use mediacell_store::{Page, Server, TenantName};

pub use self::archive::left_out;
pub use self::draft::Draft;
pub use self::staging::{Staged, check_room};
use crate::config::data_dir::DataDir;
use crate::error::{Code, Error, Result};
use crate::files;

/// What a restore replaces. The token's file goes too, since the restored database may not know it.
const STATE: [&str; 6] = ["server.db", "server.db-wal", "server.db-shm", "tenants", "plugins", "admin.token"];

/// What the restore of a whole server has done.
pub struct Restored {
    /// The folder that now holds the state that was replaced.
    pub set_aside: Option<PathBuf>,
    /// The tenants whose libraries the backup lacks, since they were damaged.
    pub without_library: Vec<TenantName>,
}

/// Restores a whole server while none runs. Nothing changes unless all of the backup is whole and can be opened.
pub fn restore(data_dir: &DataDir, backup: &Path, replace: bool) -> Result<Restored> {
    let _claim = data_dir.claim()?;
    let present: Vec<_> = STATE.into_iter().filter(|name| data_dir.path().join(name).exists()).collect();
    if !present.is_empty() && !replace {
        let advice = "add --force to set them aside, or name another --data-dir";
        return Err(Code::Conflict
            .because(format!("{} already holds libraries; {advice}", data_dir.path().display())));
    }
    let scratch = data_dir.scratch()?;
    let staged = DataDir::open(Some(scratch.path()))?;
    archive::unpack_all(File::open(backup).map_err(Error::on("read", backup))?, staged.path())
        .map_err(Error::on("restore", backup))?;
    let without_library = check_databases(&staged)?;
    let aside = data_dir.aside()?;
    for name in &present {
        files::create_private_folder(&aside)?;
        fs::rename(data_dir.path().join(name), aside.join(name))?;
    }
    // The server's database comes last: it is what makes the tenants exist.
    for name in
        ["plugins", "tenants", "server.db"].into_iter().filter(|name| staged.path().join(name).exists())
    {
        fs::rename(staged.path().join(name), data_dir.path().join(name))?;
    }
    File::open(data_dir.path())?.sync_all()?;
    Ok(Restored { set_aside: (!present.is_empty()).then_some(aside), without_library })
}

/// Checks every database of an unpacked backup, and returns the tenants that have no library.
fn check_databases(staged: &DataDir) -> Result<Vec<TenantName>> {
    let server = Server::open_beside(&staged.server_database(), &staged.tenants())
        .map_err(staging::blame_backup("server.db"))?;
    let mut without_library = Vec::new();
    for tenant in server.tenants(Page::ALL)?.0 {
        let path = staged.library_database(&tenant);
        match server.library(&tenant, &path).and_then(|library| library.check_integrity()) {
            Err(error) if error.is_permanent() && !path.exists() => without_library.push(tenant),
            checked => checked.map_err(staging::blame_backup(&format!("library of {tenant}")))?,
        }
    }
    Ok(without_library)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_resolved_path_is_plain() {
        let is_plain = |path: &str| mediacell_store::library::path::is_plain(path.as_ref());
        assert!(["/", "/a", "/a/", "/a/..b/.c"].map(is_plain) == [true; 4]);
        assert!(["", "a", "//", "//a", "/a//b", "/a/./b", "/a/..", "/a\0"].map(is_plain) == [false; 8]);
    }
}
