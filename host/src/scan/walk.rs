//! Lists the files beneath a folder, in the byte order of their paths.
//!
//! That is also the order of the library's index, so a rescan compares the two in one pass and holds neither.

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

pub enum Found {
    File(PathBuf, Stamp),
    /// A link that is not followed, and why.
    Link(PathBuf, String),
    /// Something that could not be looked at, and why. Items at or beneath it stay as they are.
    Unseen(PathBuf, String),
}

pub struct Walk<'a> {
    roots: &'a [PathBuf],
    closed: &'a ClosedPaths,
    start: Option<PathBuf>,
    stack: Vec<Listing>,
}

struct Listing {
    path: PathBuf,
    handle: OwnedFd,
    /// In reverse order. A folder's name ends in a slash, which makes it sort as its contents do.
    names: Vec<Vec<u8>>,
}

/// Why a root is left alone: an unmounted disk looks like this, and its items are not gone.
pub fn offline_reason(root: &Path) -> Option<String> {
    match files::open_folder(root).and_then(|folder| is_empty(&folder)) {
        Ok(is_empty) => is_empty.then(|| Offline::Empty.to_string()),
        Err(error) => Some(error.to_string()),
    }
}

/// Whether a folder holds nothing but what scans leave out.
pub fn is_empty(folder: &OwnedFd) -> io::Result<bool> {
    for entry in Dir::read_from(folder)? {
        if !is_ignored(entry?.file_name().to_bytes()) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether a folder needs to be a root of its own within `outer`: a walk would not reach it, or it is a disk that can
/// go offline by itself.
pub fn stands_alone(inner: &Path, outer: &Path) -> bool {
    let is_hidden =
        inner.strip_prefix(outer).is_ok_and(|rest| rest.iter().any(|name| is_ignored(name.as_bytes())));
    let device = |path: &Path| rustix::fs::stat(path).ok().map(|stat| stat.st_dev);
    is_hidden || device(inner) != device(outer)
}

impl<'a> Walk<'a> {
    /// `start` may also be a file, or be gone.
    pub fn new(start: &Path, roots: &'a [PathBuf], closed: &'a ClosedPaths) -> Self {
        Self { roots, closed, start: Some(start.to_owned()), stack: Vec::new() }
    }

    fn begin(&mut self, start: PathBuf) -> Option<Found> {
        // A link on the way there must not show what lies behind it.
        let look = || {
            let parent = files::descend(start.parent().unwrap_or(&start), false)?;
            let found = statat(parent, start.file_name().unwrap_or(".".as_ref()), AtFlags::SYMLINK_NOFOLLOW)?;
            io::Result::Ok((FileType::from_raw_mode(found.st_mode), Stamp::from(&found)))
        };
        match look() {
            _ if self.closed.contains(&start) => None,
            Ok((FileType::RegularFile, stamp)) => Some(Found::File(start, stamp)),
            Ok((FileType::Directory, _)) => self.enter(start),
            Err(error) if !matches!(error.raw_os_error(), Some(libc::ENOENT | libc::ENOTDIR)) => {
                Some(Found::Unseen(start, error.to_string()))
            }
            _ => None,
        }
    }

    fn enter(&mut self, folder: PathBuf) -> Option<Found> {
        if self.stack.len() >= MAX_DEPTH {
            return Some(Found::Unseen(folder, format!("it is more than {MAX_DEPTH} folders deep")));
        }
        match Listing::read(folder.clone()) {
            Ok(listing) => self.stack.push(listing),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Some(Found::Unseen(folder, error.to_string())),
        }
        None
    }

    fn visit(&mut self, name: &[u8]) -> Option<Found> {
        let (listing, folder_name) = (self.stack.last()?, name.strip_suffix(b"/"));
        let path = listing.path.join(OsStr::from_bytes(folder_name.unwrap_or(name)));
        if self.closed.contains(&path) {
            return None;
        }
        if path.as_os_str().len() >= PATH_BYTES {
            return Some(Found::Unseen(path, format!("its path is longer than {} bytes", PATH_BYTES - 1)));
        }
        if folder_name.is_some() {
            // A root within a root has a walk of its own.
            return if self.roots.contains(&path) { None } else { self.enter(path) };
        }
        match statat(&listing.handle, name, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(stat) => match FileType::from_raw_mode(stat.st_mode) {
                FileType::RegularFile => Some(Found::File(path, Stamp::from(&stat))),
                FileType::Symlink => self.link_notice(&path).map(|reason| Found::Link(path, reason)),
                _ => None,
            },
            Err(Errno::NOENT) => None,
            Err(error) => Some(Found::Unseen(path, io::Error::from(error).to_string())),
        }
    }

    /// No link is followed. One that leads to something in the roots needs no word, as that is listed where it lies.
    fn link_notice(&self, link: &Path) -> Option<String> {
        let target = match link.canonicalize() {
            Ok(target) => target,
            Err(error) if error.raw_os_error() == Some(libc::ELOOP) => {
                return Some("the symlink loops".into());
            }
            Err(error) => return Some(format!("the symlink leads nowhere: {error}")),
        };
        let inside = super::root_of(self.roots, &target).and_then(|root| target.strip_prefix(root).ok());
        match inside.filter(|_| !self.closed.contains(&target)) {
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
    type Item = Found;

    fn next(&mut self) -> Option<Found> {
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

impl Listing {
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

/// Whether scans leave out a file or folder of this name.
pub fn is_ignored(name: &[u8]) -> bool {
    name.starts_with(b".") || HOUSEKEEPING.iter().any(|ignored| name == ignored.as_bytes())
}
