//! Holds the files that one plugin writes for one tenant to a quota.
//!
//! A stand-in folder holds nothing else, so its size is the usage. A real folder also holds other people's files, so
//! each file that the plugin writes there leaves an empty mark at the same path in a ledger folder, and the usage is
//! the size that the marked files have now. Either way, deleting files makes room.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use mediacell_supervisor::limits::{MIB, PATH_BYTES};
use parking_lot::Mutex;

use crate::broker::Denial;
use crate::files;
use crate::meter::shortage::{self, ShortageGuard};

/// A folder counts as this much and a file as a multiple, so that the quota bounds their number too.
const BLOCK_BYTES: u64 = 4096;
const NAME_BYTES: usize = 255;
/// A plugin that keeps hitting its quota has the host count its files for one part in this many of the time.
const REST_FACTOR: u32 = 20;

/// Where a plugin's writes go, and how much room they have. The default has none.
#[derive(Debug, Default)]
pub struct Writes {
    /// The stand-in, or the ledger.
    folder: PathBuf,
    is_stand_in: bool,
    quota_mb: u32,
    /// The usage, which is `None` until the first write. It is locked for the whole of a write, which may replace a
    /// file.
    usage: Mutex<Option<Usage>>,
}

#[derive(Clone, Copy, Debug)]
struct Usage {
    bytes: u64,
    next_count: Instant,
}

impl Writes {
    /// Has files written where the plugin says, and keeps the ledger in `private_folder`.
    pub fn in_place(private_folder: &Path, quota_mb: u32) -> Self {
        Self { folder: private_folder.join(".written"), quota_mb, ..Self::default() }
    }

    /// Has files written beneath `folder`, in place of where the plugin says.
    pub fn into_stand_in(folder: PathBuf, quota_mb: u32) -> Self {
        Self { folder, is_stand_in: true, quota_mb, ..Self::default() }
    }

    pub(super) fn stand_in(&self) -> Option<PathBuf> {
        self.is_stand_in.then(|| self.folder.clone())
    }

    /// Replaces the file at a resolved path, unless that takes more room than is left. This blocks.
    pub(super) fn write(&self, path: &Path, bytes: &[u8]) -> Result<(), Denial> {
        let entry = if self.is_stand_in {
            path.to_owned()
        } else {
            self.folder.join(path.strip_prefix("/").unwrap_or(path))
        };
        // Such a write would make folders, or a file, that no count finds.
        if entry.as_os_str().len() >= PATH_BYTES || entry.iter().any(|name| name.len() > NAME_BYTES) {
            return Err(Denial::failed("the path is too long"));
        } else if entry.as_os_str().as_encoded_bytes().contains(&0) {
            return Err(Denial::failed("the path has a NUL"));
        }
        let mut known = self.usage.lock();
        let usage = match &mut *known {
            Some(usage) => usage,
            none => none.insert(self.count()?),
        };
        let after = |usage: &Usage| {
            let new_folders = entry.ancestors().skip(1).take_while(|it| *it != self.folder && !it.is_dir());
            let added = in_blocks(bytes.len() as u64) + BLOCK_BYTES * new_folders.count() as u64;
            usage.bytes.saturating_sub(self.size_of(&entry).unwrap_or(0)) + added
        };
        // What is past the quota already may still be replaced by as much.
        let fits = |usage: &Usage| after(usage) <= usage.bytes.max(u64::from(self.quota_mb) * MIB as u64);
        if !fits(usage) && Instant::now() >= usage.next_count {
            *usage = self.count()?;
        }
        if !fits(usage) {
            return Err(Denial::OverLimit(format!(
                "the files that the plugin has written may take {} MB, which is plugins.security.max_written_mb",
                self.quota_mb
            )));
        }
        let total = after(usage);
        files::replace(path, &[bytes]).map_err(Denial::failed)?;
        usage.bytes = total;
        if !self.is_stand_in && !entry.is_file() && files::replace(&entry, &[]).is_err() {
            // A mark may be in the way whose file has since been deleted, and counting removes those.
            usage.bytes = self.count()?.bytes + in_blocks(bytes.len() as u64);
            files::replace(&entry, &[]).map_err(Denial::failed)?;
        }
        Ok(())
    }

    /// Returns the size of the file behind an entry of the folder, or `None` if the entry or the file is not there.
    fn size_of(&self, entry: &Path) -> Option<u64> {
        let mut found = entry.symlink_metadata().ok().filter(fs::Metadata::is_file)?;
        if !self.is_stand_in {
            let real = Path::new("/").join(entry.strip_prefix(&self.folder).ok()?);
            found = real.symlink_metadata().ok().filter(fs::Metadata::is_file)?;
        }
        Some(in_blocks(found.len()))
    }

    /// Adds up the folder, and removes from a ledger the marks of files that are gone.
    fn count(&self) -> Result<Usage, Denial> {
        let shortages = ShortageGuard::new();
        let start = Instant::now();
        let mut bytes = 0;
        let mut folders = vec![self.folder.clone()];
        while let Some(folder) = folders.pop() {
            for entry in folder.read_dir().inspect_err(shortage::note).into_iter().flatten().flatten() {
                let path = entry.path();
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    bytes += BLOCK_BYTES;
                    folders.push(path);
                } else if let Some(size) = self.size_of(&path) {
                    bytes += size;
                } else if !self.is_stand_in && fs::remove_file(&path).is_ok() {
                    let emptied = path
                        .ancestors()
                        .skip(1)
                        .take_while(|it| *it != self.folder && fs::remove_dir(it).is_ok());
                    bytes = bytes.saturating_sub(BLOCK_BYTES * emptied.count() as u64);
                }
            }
        }
        if shortages.saw_any() {
            return Err(Denial::failed("the server is short of open files; try again"));
        }
        Ok(Usage { bytes, next_count: Instant::now() + start.elapsed() * REST_FACTOR })
    }
}

fn in_blocks(bytes: u64) -> u64 {
    bytes.max(1).next_multiple_of(BLOCK_BYTES)
}
