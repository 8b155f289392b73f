//! Recognises files that have only changed their folder, without sending them through the pipeline again.
//!
//! Once one file is known to have moved from `a/x` to `b/x`, the next file in `b` has most likely come from `a` too.
//! That guess costs one query, and the moves are saved in batches.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mediacell_store::library::Stamp;
use mediacell_store::{FolderChange, KnownFile, Row};

use super::fingerprint::SampledFile;
use super::{Scan, root_length};
use crate::error::Result;
use crate::files::{self, is_gone};

const BATCH: usize = 1000;
/// A move is saved within this time, because its item cannot be downloaded until then.
const MAX_DELAY: Duration = Duration::from_secs(1);

pub struct FolderMoves<'a> {
    scan: &'a Scan<'a>,
    latest: Option<FolderMove>,
    unsaved: BTreeMap<Row, FolderChange>,
    saved_at: Instant,
}

struct FolderMove {
    from: PathBuf,
    to: PathBuf,
}

impl<'a> FolderMoves<'a> {
    pub fn new(scan: &'a Scan<'a>) -> Self {
        Self { scan, latest: None, unsaved: BTreeMap::new(), saved_at: Instant::now() }
    }

    /// Returns the item of the file at `path`, if the file has moved between the same folders as the previous one.
    pub fn predict(&self, path: &Path, stamp: &Stamp) -> Result<Option<KnownFile>> {
        let origin = self.latest.as_ref().and_then(|it| Some(it.from.join(path.strip_prefix(&it.to).ok()?)));
        let Some(origin) = origin else { return Ok(None) };
        let has_same_content = |KnownFile { file, .. }: &KnownFile| {
            // Moving a folder keeps its files' change times, but moving a single file does not.
            stamp.is_untouched_since(&file.stamp)
                || SampledFile::open(path).is_ok_and(|now| Some(now.fingerprint) == file.fingerprint)
        };
        let item = self.scan.library.known_file_at(&origin)?;
        Ok(item.filter(|item| self.is_folder_move(item, path, stamp) && has_same_content(item)))
    }

    /// Returns whether `path` holds the item's own file under the same name, and the old path holds no file.
    pub fn is_folder_move(
        &self,
        KnownFile { row, file, missing }: &KnownFile,
        path: &Path,
        stamp: &Stamp,
    ) -> bool {
        !missing
            && !self.is_unsaved(*row)
            && stamp.is_same_file_as(&file.stamp)
            && file.path.file_name() == path.file_name()
            && files::open_file(&file.path).is_err_and(|error| is_gone(&error))
    }

    /// Returns whether the item has a move that is not saved yet.
    pub fn is_unsaved(&self, item: Row) -> bool {
        self.unsaved.contains_key(&item)
    }

    /// Queues a move for which [`Self::is_folder_move`] holds, and remembers its folders for the next prediction.
    pub fn add(&mut self, KnownFile { row, file, .. }: KnownFile, path: &Path, stamp: &Stamp) {
        let mut folders = file.path.ancestors().zip(path.ancestors());
        let differing = folders.find(|(from, to)| from.file_name() != to.file_name());
        self.latest = differing.map(|(from, to)| FolderMove { from: from.into(), to: to.into() });
        let rename = FolderChange {
            from: file.path,
            to: path.to_owned(),
            root_length: root_length(self.scan.roots, path),
            changed_ns: stamp.changed_ns,
        };
        self.unsaved.insert(row, rename);
    }

    pub fn save_if_due(&mut self) -> Result<()> {
        let is_late = !self.unsaved.is_empty() && self.saved_at.elapsed() >= MAX_DELAY;
        if is_late || self.unsaved.len() >= BATCH { self.save() } else { Ok(()) }
    }

    pub fn save(&mut self) -> Result<()> {
        if !self.unsaved.is_empty() {
            self.scan
                .library
                .change_folders(&self.unsaved, &self.scan.pipeline.plugins_that_ignore_folders())?;
            self.unsaved.clear();
        }
        self.saved_at = Instant::now();
        Ok(())
    }
}
