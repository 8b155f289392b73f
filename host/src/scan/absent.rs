//! The items whose files a walk did not meet. None is missing before the walk is over, since its file may yet turn up.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use mediacell_store::library::{FolderId, Stamp};
use mediacell_store::{Known, Row};

use super::Scan;
use super::volumes::{Loss, Volume, Volumes};
use crate::error::Result;
use crate::files::is_within;

/// For fewer files out of folders that are still there, a walk through the whole library costs too much.
const FILES_WORTH_A_SEARCH: usize = 100;

/// What stays the same when a file is moved within its disk.
#[derive(PartialEq, Eq, Hash)]
pub struct FileId {
    inode: i64,
    size: i64,
    modified_ns: i64,
}

impl From<&Stamp> for FileId {
    fn from(&Stamp { inode, size, modified_ns, .. }: &Stamp) -> Self {
        Self { inode, size, modified_ns }
    }
}

pub struct Absent<'a> {
    scan: &'a Scan<'a>,
    volumes: &'a Volumes<'a>,
    items: BTreeSet<Row>,
}

/// Files that may have moved to where the scan has not looked, or had looked already.
pub struct Search {
    pub files: HashSet<FileId>,
    pub roots: Vec<PathBuf>,
}

impl<'a> Absent<'a> {
    pub fn new(scan: &'a Scan<'a>, volumes: &'a Volumes<'a>) -> Self {
        Self { scan, volumes, items: BTreeSet::new() }
    }

    pub fn insert(&mut self, item: Row) {
        self.items.insert(item);
    }

    pub fn remove(&mut self, item: Row) {
        self.items.remove(&item);
    }

    /// Returns what to look for and where, if a folder or many files are gone.
    pub fn plan_search(&self) -> Result<Option<Search>> {
        let mut files = HashSet::new();
        let mut volumes = BTreeSet::new();
        let mut has_lost_folder = false;
        self.each_gone(|item, volume, loss| {
            files.insert(FileId::from(&item.file.stamp));
            volumes.insert((volume.path.clone(), volume.device));
            has_lost_folder |= loss == Loss::Folder;
            Ok(())
        })?;
        if !has_lost_folder && files.len() < FILES_WORTH_A_SEARCH {
            return Ok(None);
        }
        let shares_disk = |root: &Path| {
            let own = FolderId::at(root).map(|id| id.device);
            volumes.iter().any(|(path, device)| own == Some(*device) || is_within(path, root))
        };
        Ok(Some(Search {
            files,
            roots: self.scan.roots.iter().filter(|it| shares_disk(it)).cloned().collect(),
        }))
    }

    /// Looks once more, and visits those whose volume is online and lacks their file.
    pub fn each_gone(&self, mut visit: impl FnMut(Known, &Volume, Loss) -> Result<()>) -> Result<()> {
        let mut latest: Option<Volume> = None;
        for row in &self.items {
            self.scan.check_stop()?;
            let Some(item) = self.scan.library.present_item(*row)? else { continue };
            let Some(holder) = self.volumes.holder(&item.file.path) else { continue };
            if latest.as_ref().is_none_or(|volume| volume.path != holder) {
                latest = self.volumes.open(holder).ok();
            }
            let Some(volume) = &latest else { continue };
            let is_closed = self.scan.closed.contains(&item.file.path);
            if let Some(loss) = if is_closed { Some(Loss::File) } else { volume.loss(&item.file.path) } {
                visit(item, volume, loss)?;
            }
        }
        Ok(())
    }
}
