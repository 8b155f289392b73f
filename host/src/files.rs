//! Opens files safely against a race between the check of a path and its use.
//!
//! A path is first [`resolve`]d, then checked, then opened without following any symlink. If someone swaps in a link
//! after the check, the open fails. Staying beneath a folder would not be enough, since closed folders such as the
//! data directory can lie inside a root.

pub mod draft;
pub mod file_name;
pub mod mounts;
pub mod path_text;

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Component, Path, PathBuf};

pub use mediacell_store::library::path::is_within;
use rustix::fs::{AtFlags, CWD, Mode, OFlags, RenameFlags, ResolveFlags};
use rustix::io::Errno;
use tokio_util::sync::CancellationToken;

/// The flags for reading. They include `NONBLOCK`, so that a FIFO in a file's place cannot hang the host.
const READ: OFlags = OFlags::RDONLY.union(OFlags::NONBLOCK).union(OFlags::NOCTTY).union(OFlags::CLOEXEC);
/// The flags for opening one folder on the way along a path.
const TRAVERSE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);

const PIECE_BYTES: usize = 256 * 1024;

/// Returns the absolute path without symlinks, `.` or `..`. A part that does not exist yet is kept as written.
pub fn resolve(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    let existing =
        path.ancestors().find_map(|start| Some((start.canonicalize().ok()?, path.strip_prefix(start).ok()?)));
    match existing {
        Some((real, rest)) if rest.components().all(|part| matches!(part, Component::Normal(_))) => {
            Ok(real.components().chain(rest.components()).collect())
        }
        _ => Err(Errno::NOENT.into()),
    }
}

/// Opens the regular file at a resolved path, for reading.
pub fn open_file(path: &Path) -> io::Result<File> {
    require_regular(open(path, READ)?.into())
}

/// Returns whether an error of [`open_file`] means that no regular file is there, as opposed to an unreadable file.
pub fn is_gone(error: &io::Error) -> bool {
    // An error without an OS code means that the path holds something other than a regular file.
    matches!(error.raw_os_error(), None | Some(libc::ENOENT | libc::ENOTDIR | libc::ELOOP))
}

/// Opens the folder at a resolved path, for listing.
pub fn open_folder(path: &Path) -> io::Result<OwnedFd> {
    open(path, READ | OFlags::DIRECTORY)
}

/// Replaces the file at a resolved path in one step, and makes the folders that lead to it.
pub fn replace(path: &Path, parts: &[&[u8]]) -> io::Result<()> {
    let folder = descend(path.parent().ok_or(Errno::ISDIR)?, true)?;
    let name = path.file_name().ok_or(Errno::ISDIR)?;
    let draft = format!(".mediacell-{:016x}", fastrand::u64(..));
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
    let mut file = File::from(rustix::fs::openat(&folder, &draft, flags, Mode::from(0o666))?);
    let written = parts.iter().try_for_each(|part| file.write_all(part));
    let replaced = written.and_then(|()| Ok(rustix::fs::renameat(&folder, &draft, &folder, name)?));
    if replaced.is_err() {
        let _ = rustix::fs::unlinkat(&folder, &draft, AtFlags::empty());
    }
    replaced
}

/// Renames a file, unless the new name is taken.
pub fn rename_new(old_folder: &OwnedFd, old: &OsStr, new_folder: &OwnedFd, new: &OsStr) -> io::Result<()> {
    match rustix::fs::renameat_with(old_folder, old, new_folder, new, RenameFlags::NOREPLACE) {
        // NFS lacks this kind of rename but has hard links. FAT has the rename and no hard links.
        Err(Errno::INVAL | Errno::NOSYS) => {
            rustix::fs::linkat(old_folder, old, new_folder, new, AtFlags::empty())?;
        }
        renamed => return Ok(renamed?),
    }
    match rustix::fs::unlinkat(old_folder, old, AtFlags::empty()) {
        Ok(()) | Err(Errno::NOENT) => Ok(()),
        Err(error) => {
            // The new name is removed again only if the old name is known to exist, so that the file is never lost.
            rustix::fs::statat(old_folder, old, AtFlags::SYMLINK_NOFOLLOW)?;
            let _ = rustix::fs::unlinkat(new_folder, new, AtFlags::empty());
            Err(error.into())
        }
    }
}

/// Syncs a folder's entries to disk, if its file system supports that.
pub fn sync_folder(folder: &OwnedFd) -> io::Result<()> {
    match rustix::fs::openat(folder, ".", READ, Mode::empty()).and_then(rustix::fs::fsync) {
        Ok(()) | Err(Errno::INVAL | Errno::NOTSUP | Errno::NOSYS | Errno::ACCESS) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

/// Hashes a whole file, and calls `each` with the offset and the bytes of every piece that it reads.
pub fn hash(
    file: &File,
    stop: &CancellationToken,
    mut each: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    let mut piece = vec![0; PIECE_BYTES];
    while !stop.is_cancelled() {
        let length = file.read_at(&mut piece, hasher.count())?;
        if length == 0 {
            return Ok(hasher.finalize());
        }
        each(hasher.count(), &piece[..length])?;
        hasher.update(&piece[..length]);
    }
    Err(io::ErrorKind::Interrupted.into())
}

/// Reads a regular file that the operator named, and refuses one of more than `limit` bytes.
pub fn read_bounded(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let file = require_regular(rustix::fs::open(path, READ, Mode::empty())?.into())?;
    let size = usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX);
    let mut bytes = Vec::new();
    if size <= limit {
        bytes.reserve_exact(size + 1);
        file.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    }
    if size.max(bytes.len()) > limit {
        return Err(io::Error::new(
            io::ErrorKind::FileTooLarge,
            format!("it is over the limit of {limit} bytes"),
        ));
    }
    Ok(bytes)
}

/// Makes a folder and its missing parents, which only this user may access.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    std::fs::DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn require_regular(file: File) -> io::Result<File> {
    if file.metadata()?.is_file() { Ok(file) } else { Err(io::Error::other("it is not a regular file")) }
}

fn open(path: &Path, flags: OFlags) -> io::Result<OwnedFd> {
    match rustix::fs::openat2(CWD, path, flags, Mode::empty(), ResolveFlags::NO_SYMLINKS) {
        // Kernels before 5.6, systemd's RestrictSUIDSGID and some container profiles refuse `openat2`.
        Err(Errno::NOSYS | Errno::PERM) => open_stepwise(path, flags),
        opened => Ok(opened?),
    }
}

fn open_stepwise(path: &Path, flags: OFlags) -> io::Result<OwnedFd> {
    let folder = descend(path.parent().unwrap_or(path), false)?;
    let name = path.file_name().unwrap_or(".".as_ref());
    Ok(rustix::fs::openat(folder, name, flags | OFlags::NOFOLLOW, Mode::empty())?)
}

/// Opens the folder at a resolved path one name at a time, as a handle for `openat` and similar calls. With `create`,
/// it makes the folders that are missing.
pub fn descend(path: &Path, create: bool) -> io::Result<OwnedFd> {
    let mut folder = rustix::fs::open("/", TRAVERSE, Mode::empty())?;
    for name in path.iter().skip(1) {
        let step = || rustix::fs::openat(folder.as_fd(), name, TRAVERSE, Mode::empty());
        folder = match step() {
            Err(Errno::NOENT) if create => match rustix::fs::mkdirat(&folder, name, Mode::from(0o777)) {
                // The new folder is synced, because a file that is moved into it will have no other copy.
                Ok(()) => sync_folder(&folder).map(|()| step())?,
                Err(Errno::EXIST) => step(),
                Err(error) => Err(error),
            },
            stepped => stepped,
        }?;
    }
    Ok(folder)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn neither_way_of_opening_follows_a_link() {
        let scratch = tempfile::tempdir().unwrap();
        let top = resolve(scratch.path()).unwrap();
        replace(&top.join("real/file"), &[b"x"]).unwrap();
        symlink("real", top.join("folder-link")).unwrap();
        symlink("real/file", top.join("file-link")).unwrap();
        for open in [open, open_stepwise] {
            assert!(open(&top.join("real/file"), READ).is_ok());
            assert!(open(&top.join("folder-link/file"), READ).is_err());
            assert!(open(&top.join("file-link"), READ).is_err());
        }
        assert!(replace(&top.join("folder-link/new"), &[b"x"]).is_err());
    }

    #[test]
    fn resolving_follows_links_and_keeps_what_does_not_exist() {
        let scratch = tempfile::tempdir().unwrap();
        let top = resolve(scratch.path()).unwrap();
        symlink(".", top.join("here")).unwrap();
        assert_eq!(resolve(&top.join("here/./new/file")).unwrap(), top.join("new/file"));
        assert!(resolve(&top.join("new/../../file")).is_err());
    }
}
