//! Moves one file, never over another, so that at every moment its bytes are whole under one name or both.

use std::fs::{File, FileTimes};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt, fchown};
use std::path::Path;

use mediacell_store::library::Stamp;
use rustix::fs::{Advice, AtFlags, Mode, XattrFlags};
use tokio_util::sync::CancellationToken;

use super::{lease, parts};
use crate::files;
use crate::files::draft::Draft;

/// The most that Linux gives for a file's list of extended attributes, or for one of them.
const ATTRIBUTE_BYTES: usize = 64 * 1024;

/// The move of one file.
pub struct Transfer<'a> {
    pub from: &'a Path,
    pub to: &'a Path,
    /// The name of an unfinished copy, on a file system that has no unnamed files.
    pub hidden_name: String,
    pub stop: &'a CancellationToken,
}

impl Transfer<'_> {
    /// Moves the file, by copying it if it must cross file systems. After a failure, the file is where it was.
    pub fn make(&self) -> io::Result<()> {
        let (old_folder, old_name) = parts(self.from);
        let (new_folder, new_name) = parts(self.to);
        let old_folder = files::descend(old_folder, false)?;
        let new_folder = files::descend(new_folder, true)?;
        match files::rename_new(&old_folder, old_name, &new_folder, new_name) {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => self.copy_over(),
            renamed => renamed,
        }
    }

    /// Finishes a transfer that a crash cut short, if the file already has its new name, and returns whether it had.
    /// `is_ours` says whether a path holds the file that was being moved.
    pub fn settle(&self, is_ours: impl Fn(&Path) -> bool) -> io::Result<bool> {
        let _ = remove(&self.to.with_file_name(&self.hidden_name));
        let open = |path| match files::open_file(path) {
            Err(error) if files::is_gone(&error) => Ok(None),
            opened => opened.map(Some),
        };
        match (open(self.from)?, open(self.to)?) {
            (Some(old), Some(new)) => {
                let stamp = Stamp::of(&old)?;
                // Two mounts of one folder can show a file's only name twice.
                let is_one_name = old.metadata()?.nlink() == 1 && Stamp::of(&new)?.is_same_file_as(&stamp);
                if is_one_name || !is_ours(self.to) || self.hash(&old)? != self.hash(&new)? {
                    return Ok(false);
                }
                files::sync_folder(&files::descend(parts(self.to).0, false)?)?;
                self.remove_original(&stamp).map(|()| true)
            }
            (Some(_), None) => Ok(false),
            (None, Some(_)) if is_ours(self.to) => Ok(true),
            (None, _) => Err(io::Error::other("it is in neither place; is a disk not mounted?")),
        }
    }

    fn copy_over(&self) -> io::Result<()> {
        let (folder, name) = parts(self.to);
        let original = files::open_file(self.from)?;
        let stamp = Stamp::of(&original)?;
        let about = original.metadata()?;
        check_no_writer(&original)?;
        let draft = Draft::create(folder, self.hidden_name.clone())?;
        let copy = draft.file();
        // Errors are ignored: not every file system has modes and attributes, and only root can change a file's owner.
        let _ = rustix::fs::fchmod(copy, Mode::from(about.mode() & 0o777 | 0o200));
        let us = rustix::process::geteuid();
        copy_attributes(&original, copy, us.is_root() || us.as_raw() == about.uid());
        let hash = files::hash(&original, self.stop, |offset, bytes| {
            if bytes.iter().all(|&byte| byte == 0) { Ok(()) } else { copy.write_all_at(bytes, offset) }
        })?;
        copy.set_len(about.len())?;
        let _ =
            copy.set_times(FileTimes::new().set_accessed(about.accessed()?).set_modified(about.modified()?));
        let _ = rustix::fs::fchmod(copy, Mode::from(about.mode() & 0o777));
        copy.sync_all()?;
        // Dropping the cached pages makes the check read the disk, and not memory.
        let _ = rustix::fs::fadvise(copy, 0, None, Advice::DontNeed);
        if self.hash(copy)? != hash {
            return Err(io::Error::other("its copy did not read back as it was written"));
        }
        draft.name_as(name)?;
        let _ = fchown(copy, Some(about.uid()), Some(about.gid()))
            .or_else(|_| fchown(copy, None, Some(about.gid())));
        let removed = self.remove_original(&stamp);
        // The copy is withdrawn only if the original is still there. Someone may have deleted that meanwhile, or a
        // network share may have removed it and lost its reply.
        if removed.is_err() && files::open_file(self.from).is_ok() {
            draft.withdraw(name);
        }
        removed
    }

    fn remove_original(&self, copied: &Stamp) -> io::Result<()> {
        let original = files::open_file(self.from)?;
        check_no_writer(&original)?;
        let now = Stamp::of(&original)?;
        if !now.is_untouched_since(copied) || now.inode != copied.inode {
            return Err(io::Error::other("it changed while it was copied"));
        }
        remove(self.from)
    }

    fn hash(&self, file: &File) -> io::Result<blake3::Hash> {
        files::hash(file, self.stop, |_, _| Ok(()))
    }
}

/// Fails if a program has the file open for writing, since what it writes after the removal would be lost.
fn check_no_writer(file: &File) -> io::Result<()> {
    if lease::has_writer(file) { Err(io::Error::other("a program has it open for writing")) } else { Ok(()) }
}

fn remove(path: &Path) -> io::Result<()> {
    let folder = files::descend(parts(path).0, false)?;
    rustix::fs::unlinkat(&folder, parts(path).1, AtFlags::empty())?;
    // Without the sync, a power cut could bring the file back. It is gone for now, so an error does not fail the move.
    let _ = files::sync_folder(&folder);
    Ok(())
}

/// Copies tags, ratings and ACLs, as far as the other file system takes them. If the file's uid changes, its old ACL
/// could lock the former user out, so the new folder's default ACL stays.
fn copy_attributes(from: &File, to: &File, keeps_uid: bool) {
    let mut names = vec![0; ATTRIBUTE_BYTES];
    let mut value = vec![0; ATTRIBUTE_BYTES];
    let length = rustix::fs::flistxattr(from, &mut names[..]).unwrap_or(0);
    let is_wanted =
        |name: &&[u8]| name.starts_with(b"user.") || (keeps_uid && name.starts_with(b"system.posix_acl"));
    for name in names[..length].split(|&byte| byte == 0).filter(is_wanted) {
        if let Ok(length) = rustix::fs::fgetxattr(from, name, &mut value[..]) {
            let _ = rustix::fs::fsetxattr(to, name, &value[..length], XattrFlags::empty());
        }
    }
}
