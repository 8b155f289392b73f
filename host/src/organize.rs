//! Puts files where an organizer plugin says that they belong, and back.
//!
//! The [`Planner`] has the plugin's suggestions [`clean`]ed, adds each file's [`sidecars`], and stores the plan. The
//! [`Mover`] writes each step in the journal before [`transfer`] touches the disk, so that a crash can be settled.

mod claims;
mod clean;
pub mod duplicates;
mod lease;
mod mover;
mod planner;
mod sidecars;
mod transfer;

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mediacell_supervisor::limits::PATH_BYTES;
use rustix::fs::AtFlags;
use rustix::io::Errno;

pub use self::mover::{Direction, Mover};
pub use self::planner::Planner;
use crate::broker::ClosedPaths;
use crate::{files, scan};

/// Where a tenant's files may lie.
pub struct Bounds {
    /// The tenant's roots, sorted by path.
    pub roots: Vec<PathBuf>,
    /// The server's own files, which are off limits even within a root.
    pub closed: ClosedPaths,
    /// The roots whose disk is not mounted.
    pub offline: Vec<PathBuf>,
}

impl Bounds {
    /// Fails unless a file may be moved from or to `path`.
    pub fn check(&self, path: &Path) -> io::Result<()> {
        let root = scan::root_of(&self.roots, path);
        let fault = if root.is_none() {
            "is outside the roots"
        } else if root.is_some_and(|root| self.offline.contains(root)) {
            "is in a root that is offline; is its disk mounted?"
        } else if self.closed.contains(path) {
            "is among the server's own files"
        } else if path.as_os_str().as_bytes().len() >= PATH_BYTES {
            "is too long a path"
        } else {
            return Ok(());
        };
        Err(io::Error::other(format!("{:.300} {fault}", path.to_string_lossy())))
    }
}

/// Returns whether nothing in `folder` has any of these names. Fails if a link or a file stands where a folder is
/// needed.
fn are_free(folder: &Path, names: &[OsString]) -> io::Result<bool> {
    let handle = match files::open_folder(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(true),
        Err(error) if files::is_gone(&error) => {
            return Err(io::Error::other(format!("a file or a link is in the way of {}", folder.display())));
        }
        opened => opened?,
    };
    for name in names {
        match rustix::fs::statat(&handle, name, AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => {}
            found => return found.map(|_| false).map_err(Into::into),
        }
    }
    Ok(true)
}

/// Splits a file's path into its folder and its name.
fn parts(path: &Path) -> (&Path, &OsStr) {
    (path.parent().unwrap_or(path), path.file_name().unwrap_or_default())
}

fn taken(name: &OsStr) -> String {
    format!("the name {} is taken", name.display())
}
