//! Tracks the items whose files a walk did not find. Such an item is absent. It becomes missing only after the last
//! walk, because its file may still turn up at another path.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use mediacell_store::library::{FolderId, Stamp};
use mediacell_store::{KnownFile, Row};

use super::Scan;
use super::volumes::{Gone, Volume, Volumes};
use crate::error::Result;
use crate::files::is_within;

/// If no folder is gone, at least this many files must be gone to justify a walk through the whole library.
const MIN_FILES_FOR_SEARCH: usize = 100;

/// The values that stay the same when a file is moved within its disk.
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

pub struct AbsentItems<'a> {
    scan: &'a Scan<'a>,
    volumes: &'a Volumes<'a>,
    items: BTreeSet<Row>,
}

/// The files that may have moved outside the targets or behind the walk, and the roots in which to look for them.
pub struct MoveSearch {
    pub files: HashSet<FileId>,
    pub roots: Vec<PathBuf>,
}

impl<'a> AbsentItems<'a> {
    pub fn new(scan: &'a Scan<'a>, volumes: &'a Volumes<'a>) -> Self {
        Self { scan, volumes, items: BTreeSet::new() }
    }

    pub fn insert(&mut self, item: Row) {
        self.items.insert(item);
    }

    pub fn remove(&mut self, item: Row) {
        self.items.remove(&item);
    }

    /// Returns a search for the files that are gone, if a whole folder or many files are gone.
    pub fn plan_search(&self) -> Result<Option<MoveSearch>> {
        let mut files = HashSet::new();
        let mut volumes = BTreeSet::new();
        let mut has_lost_folder = false;
        self.for_each_gone(|item, volume, gone| {
            files.insert(FileId::from(&item.file.stamp));
            volumes.insert((volume.path.clone(), volume.device));
            has_lost_folder |= gone == Gone::Folder;
            Ok(())
        })?;
        if !has_lost_folder && files.len() < MIN_FILES_FOR_SEARCH {
            return Ok(None);
        }
        let shares_disk = |root: &Path| {
            let own = FolderId::at(root).map(|id| id.device);
            volumes.iter().any(|(path, device)| own == Some(*device) || is_within(path, root))
        };
        Ok(Some(MoveSearch {
            files,
            roots: self.scan.roots.iter().filter(|it| shares_disk(it)).cloned().collect(),
        }))
    }

    /// Checks each absent item again, and calls `visit` if its volume is online and its file is still gone.
    pub fn for_each_gone(&self, mut visit: impl FnMut(KnownFile, &Volume, Gone) -> Result<()>) -> Result<()> {
        let mut latest: Option<Volume> = None;
        for row in &self.items {
            self.scan.check_stop()?;
            let Some(item) = self.scan.library.present_file(*row)? else { continue };
            let Some(volume_path) = self.volumes.volume_of(&item.file.path) else { continue };
            if latest.as_ref().is_none_or(|volume| volume.path != volume_path) {
                latest = self.volumes.open(volume_path).ok();
            }
            let Some(volume) = &latest else { continue };
            let is_closed = self.scan.excluded.contains(&item.file.path);
            if let Some(gone) = if is_closed { Some(Gone::File) } else { volume.gone_part(&item.file.path) } {
                visit(item, volume, gone)?;
            }
        }
        Ok(())
    }
}
