//! A new file that takes a name only when it is whole and on disk, and never another file's.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Mode, OFlags};

use crate::files;
use crate::files::file_name::Namesakes;

/// A file without a name, which not even a crash leaves behind; or where there are none, one with a hidden name.
pub struct Draft {
    folder: OwnedFd,
    file: File,
    hidden_name: Option<String>,
}

impl Draft {
    /// Starts one in the folder at a resolved path, which is made if need be. `hidden_name` starts with a dot.
    pub fn create(folder: &Path, hidden_name: String) -> io::Result<Self> {
        let (folder, flags, mode) =
            (files::descend(folder, true)?, OFlags::RDWR | OFlags::CLOEXEC, Mode::from(0o666));
        if let Ok(file) = rustix::fs::openat(&folder, ".", flags | OFlags::TMPFILE, mode) {
            return Ok(Self { folder, file: file.into(), hidden_name: None });
        }
        let file =
            rustix::fs::openat(&folder, &hidden_name, flags | OFlags::CREATE | OFlags::EXCL, mode)?.into();
        Ok(Self { folder, file, hidden_name: Some(hidden_name) })
    }

    /// To write to.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Takes back the name that it was given.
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
        Ok(Namesakes::of([wanted].into_iter()).first_free(1, take)?.1.remove(0))
    }

    /// Gives the file, which must have been synced, this very name.
    pub fn name_as(&self, name: &OsStr) -> io::Result<()> {
        if let Some(hidden) = &self.hidden_name {
            files::rename_new(&self.folder, hidden.as_ref(), &self.folder, name)?;
        } else {
            let itself = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            rustix::fs::linkat(CWD, itself, &self.folder, name, AtFlags::SYMLINK_FOLLOW)?;
        }
        files::sync_folder(&self.folder).inspect_err(|_| self.withdraw(name))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(name) = &self.hidden_name {
            self.withdraw(name.as_ref());
        }
    }
}
