//! Lists the files beneath a folder, in the byte order of their paths.
//!
//! The library's index has the same order, so a rescan merges the two lists and keeps neither in memory.

use std::ffi::OsStr;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mediacell_store::library::Stamp;
use mediacell_supervisor::limits::PATH_BYTES;
use rustix::fs::{AtFlags, Dir, FileType, statat};
use rustix::io::Errno;

use super::volumes::Offline;
use crate::broker::ClosedPaths;
use crate::files::{self, is_within};

/// Folders that a NAS or an operating system keeps for itself.
const HOUSEKEEPING: [&str; 7] = [
    "@eaDir",
    "#recycle",
    "#snapshot",
    "@Recycle",
    "lost+found",
    "$RECYCLE.BIN",
    "System Volume Information",
];
const MAX_DEPTH: usize = 256;

pub enum WalkEntry {
    File(PathBuf, Stamp),
    /// A symlink that was not followed, with the reason for the report.
    Link(PathBuf, String),
    /// A path that could not be examined, with the reason. The items at or beneath it stay as they are.
    Inaccessible(PathBuf, String),
}

pub struct Walk<'a> {
    roots: &'a [PathBuf],
    excluded: &'a ClosedPaths,
    start: Option<PathBuf>,
    stack: Vec<OpenFolder>,
}

struct OpenFolder {
    path: PathBuf,
    handle: OwnedFd,
    /// The names that are yet to be visited, in reverse order. A folder's name ends in a slash, which makes it sort as
    /// its contents do.
    names: Vec<Vec<u8>>,
}

/// Returns why a root is offline, if it is unreadable or empty. An unmounted disk looks like that, and its items must
/// not become missing.
pub fn offline_reason(root: &Path) -> Option<String> {
    match files::open_folder(root).and_then(|folder| is_empty(&folder)) {
        Ok(is_empty) => is_empty.then(|| Offline::Empty.to_string()),
        Err(error) => Some(error.to_string()),
    }
}

/// Returns whether a folder is empty, apart from the names that scans ignore.
pub fn is_empty(folder: &OwnedFd) -> io::Result<bool> {
    for entry in Dir::read_from(folder)? {
        if !is_ignored(entry?.file_name().to_bytes()) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Returns whether `inner` must be a root of its own within `outer`. It must if a walk would not reach it, or if it is
/// on another disk, which can go offline by itself.
pub fn stands_alone(inner: &Path, outer: &Path) -> bool {
    let is_hidden =
        inner.strip_prefix(outer).is_ok_and(|rest| rest.iter().any(|name| is_ignored(name.as_bytes())));
    let device = |path: &Path| rustix::fs::stat(path).ok().map(|stat| stat.st_dev);
    is_hidden || device(inner) != device(outer)
}

impl<'a> Walk<'a> {
    /// Prepares a walk from `start`, which may be a folder, a file or a path that no longer exists.
    pub fn new(start: &Path, roots: &'a [PathBuf], excluded: &'a ClosedPaths) -> Self {
        Self { roots, excluded, start: Some(start.to_owned()), stack: Vec::new() }
    }

    fn begin(&mut self, start: PathBuf) -> Option<WalkEntry> {
        // No symlink on the way to `start` is followed, so that none reveals the files behind it.
        let look = || {
            let parent = files::descend(start.parent().unwrap_or(&start), false)?;
            let found = statat(parent, start.file_name().unwrap_or(".".as_ref()), AtFlags::SYMLINK_NOFOLLOW)?;
            io::Result::Ok((FileType::from_raw_mode(found.st_mode), Stamp::from(&found)))
        };
        match look() {
            _ if self.excluded.contains(&start) => None,
            Ok((FileType::RegularFile, stamp)) => Some(WalkEntry::File(start, stamp)),
            Ok((FileType::Directory, _)) => self.enter(start),
            Err(error) if !matches!(error.raw_os_error(), Some(libc::ENOENT | libc::ENOTDIR)) => {
                Some(WalkEntry::Inaccessible(start, error.to_string()))
            }
            _ => None,
        }
    }

    fn enter(&mut self, folder: PathBuf) -> Option<WalkEntry> {
        if self.stack.len() >= MAX_DEPTH {
            return Some(WalkEntry::Inaccessible(
                folder,
                format!("it is more than {MAX_DEPTH} folders deep"),
            ));
        }
        match OpenFolder::read(folder.clone()) {
            Ok(opened) => self.stack.push(opened),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Some(WalkEntry::Inaccessible(folder, error.to_string())),
        }
        None
    }

    fn visit(&mut self, name: &[u8]) -> Option<WalkEntry> {
        let parent = self.stack.last()?;
        let folder_name = name.strip_suffix(b"/");
        let path = parent.path.join(OsStr::from_bytes(folder_name.unwrap_or(name)));
        if self.excluded.contains(&path) {
            return None;
        }
        if path.as_os_str().len() >= PATH_BYTES {
            return Some(WalkEntry::Inaccessible(
                path,
                format!("its path is longer than {} bytes", PATH_BYTES - 1),
            ));
        }
        if folder_name.is_some() {
            // A root within a root has a walk of its own.
            return if self.roots.contains(&path) { None } else { self.enter(path) };
        }
        match statat(&parent.handle, name, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(stat) => match FileType::from_raw_mode(stat.st_mode) {
                FileType::RegularFile => Some(WalkEntry::File(path, Stamp::from(&stat))),
                FileType::Symlink => self.symlink_reason(&path).map(|reason| WalkEntry::Link(path, reason)),
                _ => None,
            },
            Err(Errno::NOENT) => None,
            Err(error) => Some(WalkEntry::Inaccessible(path, io::Error::from(error).to_string())),
        }
    }

    /// Returns the reason to report for a symlink, since none is followed. A link to a path within the roots needs no
    /// report, because its target is scanned anyway.
    fn symlink_reason(&self, link: &Path) -> Option<String> {
        let target = match link.canonicalize() {
            Ok(target) => target,
            Err(error) if error.raw_os_error() == Some(libc::ELOOP) => {
                return Some("the symlink loops".into());
            }
            Err(error) => return Some(format!("the symlink leads nowhere: {error}")),
        };
        let inside = super::root_of(self.roots, &target).and_then(|root| target.strip_prefix(root).ok());
        match inside.filter(|_| !self.excluded.contains(&target)) {
            _ if is_within(link, &target) => Some("the symlink loops".into()),
            None => Some("the symlink leaves the roots".into()),
            Some(rest) if rest.iter().any(|name| is_ignored(name.as_bytes())) => {
                Some("the symlink leads to a hidden file".into())
            }
            Some(_) => None,
        }
    }
}

impl Iterator for Walk<'_> {
    type Item = WalkEntry;

    fn next(&mut self) -> Option<WalkEntry> {
        let mut found = self.start.take().and_then(|start| self.begin(start));
        while found.is_none() {
            match self.stack.last_mut()?.names.pop() {
                Some(name) => found = self.visit(&name),
                None => drop(self.stack.pop()),
            }
        }
        found
    }
}

impl OpenFolder {
    fn read(path: PathBuf) -> io::Result<Self> {
        let handle = files::open_folder(&path)?;
        let mut names = Vec::new();
        for entry in Dir::new(handle.try_clone()?)? {
            let entry = entry?;
            let name = entry.file_name().to_bytes();
            if is_ignored(name) {
                continue;
            }
            let kind = match entry.file_type() {
                FileType::Unknown => statat(&handle, name, AtFlags::SYMLINK_NOFOLLOW)
                    .map_or(FileType::Unknown, |stat| FileType::from_raw_mode(stat.st_mode)),
                known => known,
            };
            names.push([name, if kind == FileType::Directory { b"/" } else { b"" }].concat());
        }
        names.sort_unstable_by(|a, b| b.cmp(a));
        Ok(Self { path, handle, names })
    }
}

/// Returns whether scans leave out a file or folder of this name.
pub fn is_ignored(name: &[u8]) -> bool {
    name.starts_with(b".") || HOUSEKEEPING.iter().any(|ignored| name == ignored.as_bytes())
}
