//! Follows files that have only changed their folder, without reading them again.
//!
//! Once one file is found to have gone from `a/x` to `b/x`, the next one in `b` has most likely come from `a` too.
//! That guess costs one look-up, and the moves are saved in batches.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mediacell_store::library::Stamp;
use mediacell_store::{Known, Rename, Row};

use super::fingerprint::SampledFile;
use super::{Scan, root_length};
use crate::error::Result;
use crate::files::{self, is_gone};

const BATCH: usize = 1000;
/// An item cannot be downloaded until its move is saved.
const MAX_DELAY: Duration = Duration::from_secs(1);

pub struct Renames<'a> {
    scan: &'a Scan<'a>,
    latest: Option<FolderMove>,
    unsaved: BTreeMap<Row, Rename>,
    saved_at: Instant,
}

struct FolderMove {
    from: PathBuf,
    to: PathBuf,
}

impl<'a> Renames<'a> {
    pub fn new(scan: &'a Scan<'a>) -> Self {
        Self { scan, latest: None, unsaved: BTreeMap::new(), saved_at: Instant::now() }
    }

    /// Returns the item whose file this is, if it has gone the same way as the one before.
    pub fn predict(&self, path: &Path, stamp: &Stamp) -> Result<Option<Known>> {
        let origin = self.latest.as_ref().and_then(|it| Some(it.from.join(path.strip_prefix(&it.to).ok()?)));
        let Some(origin) = origin else { return Ok(None) };
        let has_same_content = |Known { file, .. }: &Known| {
            // Moving a folder does not touch its files, and moving a file itself does.
            stamp.is_untouched_since(&file.stamp)
                || SampledFile::open(path).is_ok_and(|now| Some(now.fingerprint) == file.fingerprint)
        };
        let item = self.scan.library.known_at(&origin)?;
        Ok(item.filter(|item| self.is_plain(item, path, stamp) && has_same_content(item)))
    }

    /// Whether it is the item's very file, under the same name, and has left nothing in its old place.
    pub fn is_plain(&self, Known { row, file, missing }: &Known, path: &Path, stamp: &Stamp) -> bool {
        !missing
            && !self.holds(*row)
            && stamp.is_same_file_as(&file.stamp)
            && file.path.file_name() == path.file_name()
            && files::open_file(&file.path).is_err_and(|error| is_gone(&error))
    }

    /// Whether the item has moved, and the library does not know yet.
    pub fn holds(&self, item: Row) -> bool {
        self.unsaved.contains_key(&item)
    }

    /// Takes a move that [`Self::is_plain`].
    pub fn add(&mut self, Known { row, file, .. }: Known, path: &Path, stamp: &Stamp) {
        let mut folders = file.path.ancestors().zip(path.ancestors());
        let differing = folders.find(|(from, to)| from.file_name() != to.file_name());
        self.latest = differing.map(|(from, to)| FolderMove { from: from.into(), to: to.into() });
        let rename = Rename {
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
            self.scan.library.rename(&self.unsaved, &self.scan.pipeline.plugins_that_ignore_folders())?;
            self.unsaved.clear();
        }
        self.saved_at = Instant::now();
        Ok(())
    }
}
