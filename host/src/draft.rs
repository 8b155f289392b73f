//! A new file that takes a name only when it is whole and on disk, and never another file's.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use crate::files;

const MAX_NAMESAKES: u32 = 10_000;

/// A file without a name, which not even a crash leaves behind; or where there are none, one with a hidden name.
pub struct Draft {
    folder: OwnedFd,
    file: File,
    hidden_name: Option<String>,
}

impl Draft {
    /// Starts one in the folder at a resolved path, which is made if need be.
    pub fn create(folder: &Path) -> io::Result<Self> {
        let (folder, flags, mode) =
            (files::descend(folder, true)?, OFlags::WRONLY | OFlags::CLOEXEC, Mode::from(0o666));
        if let Ok(file) = rustix::fs::openat(&folder, ".", flags | OFlags::TMPFILE, mode) {
            return Ok(Self { folder, file: file.into(), hidden_name: None });
        }
        let name = format!(".mediacell-upload-{}", crate::random_id()?);
        let file = rustix::fs::openat(&folder, &name, flags | OFlags::CREATE | OFlags::EXCL, mode)?.into();
        Ok(Self { folder, file, hidden_name: Some(name) })
    }

    /// Appends to it.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes)
    }

    /// Takes back the name that [`Self::publish`] gave.
    pub fn withdraw(&self, name: &str) {
        let _ = rustix::fs::unlinkat(&self.folder, name, AtFlags::empty());
    }

    /// Gives the file the first free name of `a.jpg`, `a (2).jpg` and so on.
    pub fn publish(&self, wanted: &str) -> io::Result<String> {
        self.file.sync_all()?;
        let (stem, ending) =
            wanted.split_at(wanted.find(".tar.").or(wanted.rfind('.')).unwrap_or(wanted.len()));
        for number in 1..=MAX_NAMESAKES {
            let name = if number == 1 { wanted.to_owned() } else { format!("{stem} ({number}){ending}") };
            match self.name_as(&name) {
                Err(Errno::EXIST) => continue,
                named => named?,
            }
            let listing =
                rustix::fs::openat(&self.folder, ".", OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty());
            // Some network file systems cannot sync a folder.
            let _ = listing.and_then(rustix::fs::fsync);
            return Ok(name);
        }
        Err(io::Error::new(
            io::ErrorKind::InvalidFilename,
            format!("{MAX_NAMESAKES} files already have this name"),
        ))
    }

    fn name_as(&self, name: &str) -> rustix::io::Result<()> {
        let Some(hidden) = &self.hidden_name else {
            let itself = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            return rustix::fs::linkat(CWD, itself, &self.folder, name, AtFlags::SYMLINK_FOLLOW);
        };
        // NFS has links and no such rename; FAT the other way round.
        match rustix::fs::renameat_with(&self.folder, hidden, &self.folder, name, RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS) => {
                rustix::fs::linkat(&self.folder, hidden, &self.folder, name, AtFlags::empty())
            }
            renamed => renamed,
        }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(name) = &self.hidden_name {
            self.withdraw(name);
        }
    }
}
