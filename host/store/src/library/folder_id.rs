//! The identity of a folder on disk.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::fs::Stat;

/// Tells a folder from another that takes its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FolderId {
    /// The device number of the folder's file system.
    pub device: u64,
    /// The folder's inode number within that file system.
    pub inode: u64,
}

impl FolderId {
    /// Returns the id of an open folder.
    pub fn of(folder: impl AsFd) -> io::Result<Self> {
        Ok(Self::from(rustix::fs::fstat(folder)?))
    }

    /// Returns the id of whatever is at `path`, if anything is.
    pub fn at(path: &Path) -> Option<Self> {
        rustix::fs::lstat(path).ok().map(Self::from)
    }
}

impl From<Stat> for FolderId {
    fn from(stat: Stat) -> Self {
        Self { device: stat.st_dev, inode: stat.st_ino }
    }
}
