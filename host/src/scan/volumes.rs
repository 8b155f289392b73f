//! Tells a deleted file from a file whose disk is offline.
//!
//! A volume is a root, or a mount point beneath a root. The library records each volume, because an unmounted disk
//! leaves only an empty folder behind, or nothing. A volume is offline if it cannot be read, or if its folder is empty
//! and is not the folder that held its files.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use mediacell_store::library::FolderId;
use rustix::fs::{AtFlags, FileType, Mode, OFlags, openat, statat};
use rustix::io::Errno;

use super::walk::is_empty;
use super::{Scan, root_of};
use crate::error::Result;
use crate::files::{self, is_within, mounts};

pub struct Volumes<'a> {
    roots: &'a [PathBuf],
    recorded: BTreeMap<PathBuf, FolderId>,
    /// The volumes that the scan touches and that [`Self::survey`] found offline.
    pub offline: Vec<(PathBuf, Offline)>,
}

/// A volume that was online when it was opened. Its handle reaches the same files even if the volume is moved.
pub struct Volume {
    pub path: PathBuf,
    pub device: u64,
    handle: OwnedFd,
}

/// Why a volume counts as offline. Its items are left as they are.
#[derive(Debug, thiserror::Error)]
pub enum Offline {
    #[error("the folder is empty")]
    Empty,
    #[error(transparent)]
    Unreadable(#[from] io::Error),
}

/// The part of a file's path that no longer exists.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gone {
    File,
    Folder,
}

impl<'a> Volumes<'a> {
    /// Updates the library's record of the volumes that the scan touches, and finds those that are offline.
    pub fn survey(scan: &Scan<'a>) -> Result<Self> {
        let mut recorded = scan.library.volumes()?;
        let mounted: Option<BTreeSet<_>> =
            mounts::list().ok().map(|all| all.into_iter().map(|mount| mount.point).collect());
        let beneath_roots = mounted.iter().flatten().filter(|point| root_of(scan.roots, point).is_some());
        let paths: BTreeSet<_> =
            scan.roots.iter().chain(beneath_roots).chain(recorded.keys()).cloned().collect();

        for path in paths {
            let is_covered = root_of(scan.roots, &path).is_some();
            if is_covered && (!scan.touches(&path) || scan.excluded.contains(&path)) {
                continue;
            }
            let is_volume =
                scan.roots.contains(&path) || mounted.as_ref().is_none_or(|it| it.contains(&path));
            let folder = files::open_folder(&path).ok();
            // An empty folder that still has items may stand for an unmounted disk, so its record must stay.
            let may_update_record = || -> Result<bool> {
                let has_files = folder.as_ref().is_some_and(|it| is_empty(it).is_ok_and(|empty| !empty));
                Ok(has_files || scan.library.present_files(&path, None)?.is_empty())
            };
            if !is_covered || (!is_volume && may_update_record()?) {
                scan.library.forget_volume(&path)?;
                recorded.remove(&path);
            } else if let Some(id) = folder.as_ref().and_then(|it| FolderId::of(it).ok())
                && recorded.get(&path) != Some(&id)
                && may_update_record()?
            {
                scan.library.save_volume(&path, id)?;
                recorded.insert(path, id);
            }
        }
        let mut volumes = Self { roots: scan.roots, recorded, offline: Vec::new() };
        let touched = volumes.recorded.keys().filter(|path| scan.touches(path));
        volumes.offline =
            touched.filter_map(|path| Some((path.clone(), volumes.open(path).err()?))).collect();
        Ok(volumes)
    }

    /// Returns the path of the innermost volume that holds `path`.
    pub fn volume_of<'p>(&self, path: &'p Path) -> Option<&'p Path> {
        let root = root_of(self.roots, path)?;
        path.ancestors().find(|folder| folder == root || self.recorded.contains_key(*folder))
    }

    /// Opens the volume at `path`, or returns why it is offline.
    pub fn open(&self, path: &Path) -> std::result::Result<Volume, Offline> {
        let handle = files::open_folder(path)?;
        let id = FolderId::of(&handle)?;
        if self.recorded.get(path) != Some(&id) && is_empty(&handle)? {
            return Err(Offline::Empty);
        }
        Ok(Volume { path: path.to_owned(), device: id.device, handle })
    }
}

impl Volume {
    /// Returns the part of a file's path that is gone, or `None` if the file is there or the disk reports an error.
    pub fn gone_part(&self, file: &Path) -> Option<Gone> {
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let is_gone = |error: Errno| files::is_gone(&error.into());
        let mut folder = None;
        for name in file.parent()?.strip_prefix(&self.path).ok()? {
            match openat(folder.as_ref().unwrap_or(&self.handle), name, flags, Mode::empty()) {
                Ok(inner) => folder = Some(inner),
                Err(error) => return is_gone(error).then_some(Gone::Folder),
            }
        }
        match statat(folder.as_ref().unwrap_or(&self.handle), file.file_name()?, AtFlags::SYMLINK_NOFOLLOW) {
            Ok(found) => (!FileType::from_raw_mode(found.st_mode).is_file()).then_some(Gone::File),
            Err(error) => is_gone(error).then_some(Gone::File),
        }
    }
}

impl Scan<'_> {
    /// Returns whether `folder` holds a target or lies within one.
    fn touches(&self, folder: &Path) -> bool {
        self.targets.iter().any(|target| is_within(target, folder) || is_within(folder, target))
    }
}
