//! A new file that gets its name only once it is complete and on disk, and that never replaces another file.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Mode, OFlags};

use crate::files;
use crate::files::file_name::Namesakes;

/// A file without a name (`O_TMPFILE`), so that not even a crash leaves it behind. On a file system without such files,
/// it has a hidden name instead.
pub struct Draft {
    folder: OwnedFd,
    file: File,
    hidden_name: Option<String>,
}

impl Draft {
    /// Starts a draft in the folder at a resolved path, and makes the folder if needed. `hidden_name` must start with a
    /// dot.
    pub fn create(folder: &Path, hidden_name: String) -> io::Result<Self> {
        let folder = files::descend(folder, true)?;
        let flags = OFlags::RDWR | OFlags::CLOEXEC;
        let mode = Mode::from(0o666);
        if let Ok(file) = rustix::fs::openat(&folder, ".", flags | OFlags::TMPFILE, mode) {
            return Ok(Self { folder, file: file.into(), hidden_name: None });
        }
        let file =
            rustix::fs::openat(&folder, &hidden_name, flags | OFlags::CREATE | OFlags::EXCL, mode)?.into();
        Ok(Self { folder, file, hidden_name: Some(hidden_name) })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Removes a name that the draft was given.
    pub fn withdraw(&self, name: &OsStr) {
        let _ = rustix::fs::unlinkat(&self.folder, name, AtFlags::empty());
    }

    /// Gives the file the first free name of `a.jpg`, `a (2).jpg` and so on.
    pub fn publish(&self, wanted: &OsStr) -> io::Result<OsString> {
        self.file.sync_all()?;
        let take = |names: &[OsString]| match self.name_as(&names[0]) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            named => named.map(|()| true),
        };
        let (_, mut names) = Namesakes::of([wanted].into_iter()).first_free(1, take)?;
        Ok(names.remove(0))
    }

    /// Gives the file exactly this name, and fails if the name is taken. The file must have been synced.
    pub fn name_as(&self, name: &OsStr) -> io::Result<()> {
        if let Some(hidden) = &self.hidden_name {
            files::rename_new(&self.folder, hidden.as_ref(), &self.folder, name)?;
        } else {
            let itself = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            rustix::fs::linkat(CWD, itself, &self.folder, name, AtFlags::SYMLINK_FOLLOW)?;
        }
        let synced = files::sync_folder(&self.folder);
        if synced.is_err() {
            self.withdraw(name);
        }
        synced
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(name) = &self.hidden_name {
            self.withdraw(name.as_ref());
        }
    }
}
