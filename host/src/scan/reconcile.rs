//! Decides which item each file belongs to: the item at its path, an item that has moved there, or a new item.
//!
//! The walk and the library both list paths in byte order, so [`Reconciler::walk`] merges the two lists. A file whose
//! stamp is unchanged is not opened. Any other file is matched by [`FolderMoves`] or by its fingerprint. An item that has
//! no file in the walk is absent, and [`Reconciler::finish`] decides whether it has moved or is missing.

use std::collections::{HashSet, VecDeque};
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mediacell_proto::v1::ScanReport;
use mediacell_store::library::Stamp;
use mediacell_store::{Change, KnownFile, Library, Row};

use super::absent::{AbsentItems, FileId, MoveSearch};
use super::executor::ScanExecutor;
use super::fingerprint::{self, SampledFile};
use super::folder_moves::FolderMoves;
use super::volumes::Volumes;
use super::walk::{Walk, WalkEntry};
use super::{FileTask, Scan, report, root_of};
use crate::error::Result;
use crate::files::{is_gone, is_within};

/// A search is repeated up to this many times, because a folder may be renamed again during the search.
const MAX_SEARCHES: usize = 4;

pub struct Reconciler<'a> {
    scan: &'a Scan<'a>,
    executor: &'a ScanExecutor<'a>,
    volumes: &'a Volumes<'a>,
    folder_moves: FolderMoves<'a>,
    absent: AbsentItems<'a>,
    /// The files that were left for a later scan. An absent item may belong to one of them.
    unsettled: HashSet<FileId>,
    /// The items whose path now holds another item's file. That move is saved after the last walk, because the
    /// displaced item may have moved too.
    displaced: Vec<Row>,
    /// The start of each walk so far. The last entry is the current walk.
    walked: Vec<PathBuf>,
    has_walked_all: bool,
    /// The newest item from before this scan. Later items cannot have moved.
    last_known: Row,
    report: &'a mut ScanReport,
}

impl<'a> Reconciler<'a> {
    pub fn new(
        scan: &'a Scan<'a>,
        executor: &'a ScanExecutor<'a>,
        volumes: &'a Volumes<'a>,
        last_known: Row,
        report: &'a mut ScanReport,
    ) -> Self {
        Self {
            scan,
            executor,
            volumes,
            folder_moves: FolderMoves::new(scan),
            absent: AbsentItems::new(scan, volumes),
            unsettled: HashSet::new(),
            displaced: Vec::new(),
            walked: Vec::new(),
            has_walked_all: false,
            last_known,
            report,
        }
    }

    /// Walks `folder`, and compares its files with the library's items in path order.
    pub fn walk(&mut self, folder: &Path) -> Result<()> {
        let mut items = PresentFiles {
            library: self.scan.library,
            folder,
            page: VecDeque::new(),
            after: None,
            ended: false,
        };
        let mut inaccessible = Vec::new();
        self.walked.push(folder.to_owned());
        for found in Walk::new(folder, self.scan.roots, self.scan.excluded) {
            self.scan.check_stop()?;
            self.folder_moves.save_if_due()?;
            match found {
                WalkEntry::File(path, stamp) => {
                    while let Some(passed) = items.next_if(|item| item.as_os_str() < path.as_os_str())? {
                        self.mark_absent(&passed, &inaccessible);
                    }
                    inaccessible.clear();
                    self.report.files += 1;
                    match items.next_if(|item| item.as_os_str() == path.as_os_str())? {
                        Some(item) if stamp.is_untouched_since(&item.file.stamp) => {
                            self.scan.progress.advance();
                        }
                        _ if self.scan.unsettled.contains(&stamp.changed_ns) => {
                            self.unsettled.insert(FileId::from(&stamp));
                        }
                        Some(_) => self.identify_chain(&path, stamp)?,
                        None => self.match_new_path(&path, stamp)?,
                    }
                }
                WalkEntry::Link(path, reason) => report::skip(self.report, &path, reason),
                WalkEntry::Inaccessible(path, reason) => {
                    report::skip(self.report, &path, reason);
                    inaccessible.push(path);
                }
            }
        }
        while let Some(passed) = items.next_if(|_| true)? {
            self.mark_absent(&passed, &inaccessible);
        }
        Ok(())
    }

    /// Finds the absent items' files elsewhere, or else marks the items as missing. Call it after the last walk.
    pub fn finish(mut self) -> Result<()> {
        self.has_walked_all = true;
        self.folder_moves.save()?;
        for row in std::mem::take(&mut self.displaced) {
            self.scan.check_stop()?;
            if let Some(KnownFile { file, .. }) = self.scan.library.present_file(row)?
                && let Ok((_, stamp)) = fingerprint::open(&file.path)
                && !stamp.is_untouched_since(&file.stamp)
            {
                self.identify_chain(&file.path, stamp)?;
            }
        }
        self.folder_moves.save()?;
        for _ in 0..MAX_SEARCHES {
            let Some(search) = self.absent.plan_search()? else { break };
            let moved_before = self.report.moved;
            self.search(search)?;
            if self.report.moved == moved_before {
                break;
            }
        }
        self.absent.for_each_gone(|KnownFile { row, file, .. }, _, _| {
            if self.unsettled.contains(&FileId::from(&file.stamp)) {
                return Ok(());
            }
            self.executor.save(Change::Vanished(row, file.path))
        })
    }

    /// Walks the search's roots, and matches only the files that the search lists.
    fn search(&mut self, MoveSearch { files, roots }: MoveSearch) -> Result<()> {
        let scan = self.scan;
        for found in roots.iter().flat_map(|root| Walk::new(root, scan.roots, scan.excluded)) {
            scan.check_stop()?;
            self.folder_moves.save_if_due()?;
            if let WalkEntry::File(path, stamp) = found
                && files.contains(&FileId::from(&stamp))
                && scan.library.known_file_at(&path)?.is_none_or(|occupant| occupant.missing)
            {
                self.report.files += 1;
                self.match_new_path(&path, stamp)?;
            }
        }
        self.folder_moves.save()
    }

    /// Records an item as absent, unless it belongs to another root or lies where the walk could not look.
    fn mark_absent(&mut self, KnownFile { row, file, .. }: &KnownFile, inaccessible: &[PathBuf]) {
        let root = |path| root_of(self.scan.roots, path);
        let is_elsewhere = self.walked.last().is_some_and(|start| root(start) != root(&file.path));
        let mut not_walked = inaccessible.iter().chain(self.volumes.offline.iter().map(|(path, _)| path));
        if !is_elsewhere && !not_walked.any(|path| is_within(&file.path, path)) {
            self.absent.insert(*row);
        }
    }

    /// Finds the item for a file whose path has no present item. It tries the cheap guess of a folder move first.
    fn match_new_path(&mut self, path: &Path, stamp: Stamp) -> Result<()> {
        let Some(item) = self.folder_moves.predict(path, &stamp)? else {
            return self.identify_chain(path, stamp);
        };
        self.record_folder_move(item, path, &stamp);
        Ok(())
    }

    /// Records that an item's file has moved to `path` and has kept its name and content.
    fn record_folder_move(&mut self, item: KnownFile, path: &Path, stamp: &Stamp) {
        self.absent.remove(item.row);
        self.folder_moves.add(item, path, stamp);
        self.report.moved += 1;
        self.scan.progress.advance();
    }

    /// Identifies the file at `path`, and then the file at each path that an item has left as a result.
    ///
    /// When files are renamed in a chain, an item may leave a path that the walk has already passed and that now holds
    /// another file. That file needs an item too.
    fn identify_chain(&mut self, path: &Path, stamp: Stamp) -> Result<()> {
        let mut vacated = self.identify(path, stamp)?;
        while let Some(old) = vacated.take()
            && self.has_passed(&old, path)
            && let Ok((_, stamp)) = fingerprint::open(&old)
        {
            vacated = self.identify(&old, stamp)?;
        }
        Ok(())
    }

    /// Returns whether the walks, which have reached `now_at`, have already gone past `path`.
    fn has_passed(&self, path: &Path, now_at: &Path) -> bool {
        self.walked.split_last().is_some_and(|(current, earlier)| {
            earlier.iter().any(|start| is_within(path, start))
                || (is_within(path, current)
                    && (self.has_walked_all || path.as_os_str() < now_at.as_os_str()))
        })
    }

    /// Opens the file at `path`, and treats it as a moved item, a changed item or a new item. Returns the path that a
    /// moved item has left, if another file may be there now.
    fn identify(&mut self, path: &Path, stamp: Stamp) -> Result<Option<PathBuf>> {
        let opened = SampledFile::open(path);
        if opened.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            return Ok(None);
        }
        let was_library_empty = self.last_known == Row::default();
        let occupant = if was_library_empty { None } else { self.scan.library.known_file_at(path)? };
        if let Ok(file) = &opened
            && !was_library_empty
            && occupant.as_ref().is_none_or(|occupant| occupant.file.fingerprint != Some(file.fingerprint))
            && let Some(moved) = self.find_moved_item(path, file, occupant.as_ref())?
        {
            let occupant = occupant.filter(|it| !it.missing);
            if let Some(occupant) = occupant.as_ref().filter(|_| !self.has_walked_all) {
                self.displaced.push(occupant.row);
                return Ok(None);
            }
            if occupant.is_none() && self.folder_moves.is_folder_move(&moved, path, &file.stamp) {
                self.record_folder_move(moved, path, &file.stamp);
                return Ok(None);
            }
            self.scan.library.relocate(moved.row, path)?;
            self.report.moved += u64::from(moved.file.path != path);
            self.scan.progress.advance();
            return Ok(Some(moved.file.path).filter(|old| old != path));
        }
        match occupant {
            // The file is read in the second pass. Until then the item's old fingerprint may turn up at another path.
            Some(KnownFile { row, .. }) => {
                self.scan.progress.advance();
                self.executor.save(Change::Touched(row, path.to_owned()))?;
            }
            None => self.executor.submit(FileTask::add(self.scan.roots, path, stamp, opened)?)?,
        }
        Ok(None)
    }

    /// Returns the item that `file` belongs to, if that item's file has moved to `path` or has come back there.
    fn find_moved_item(
        &self,
        path: &Path,
        file: &SampledFile,
        occupant: Option<&KnownFile>,
    ) -> Result<Option<KnownFile>> {
        let candidates =
            self.scan.library.move_candidates(file.fingerprint, &file.stamp, path, self.last_known)?;
        // An empty file, or one that has overwritten another, must also match the item's size and modification time.
        let needs_proof = file.stamp.size == 0 || occupant.is_some_and(|occupant| !occupant.missing);
        let is_plausible =
            |candidate: &KnownFile| !needs_proof || file.stamp.looks_like(&candidate.file.stamp);
        let has_moved_here = |candidate: &KnownFile| {
            candidate.file.path == path || self.has_moved(candidate, path, &file.stamp)
        };
        let mut unclaimed =
            candidates.into_iter().filter(|candidate| !self.folder_moves.is_unsaved(candidate.row));
        Ok(unclaimed.find(|candidate| is_plausible(candidate) && has_moved_here(candidate)))
    }

    /// Returns whether the item's file was moved to `to`, and not copied. If the old path leaves doubt, the inode must
    /// match too.
    fn has_moved(&self, KnownFile { file, missing, .. }: &KnownFile, to: &Path, stamp: &Stamp) -> bool {
        let is_same_file = stamp.is_same_file_as(&file.stamp);
        match SampledFile::open(&file.path) {
            Ok(there) if Some(there.fingerprint) == file.fingerprint => false,
            // An editor that saves `a.txt` may first rename it to `a.txt~` or `a.txt.bak`.
            Ok(_) => {
                *missing
                    || (is_same_file
                        && !to.as_os_str().as_bytes().starts_with(file.path.as_os_str().as_bytes()))
            }
            Err(error) if is_gone(&error) => {
                let volume = || self.volumes.volume_of(&file.path).map(|path| self.volumes.open(path));
                *missing
                    || is_same_file
                    || volume().is_none_or(|it| it.is_ok_and(|it| it.gone_part(&file.path).is_some()))
            }
            Err(_) => false,
        }
    }
}

/// The present items beneath a folder, fetched a page at a time.
struct PresentFiles<'a> {
    library: &'a Library,
    folder: &'a Path,
    page: VecDeque<KnownFile>,
    after: Option<PathBuf>,
    ended: bool,
}

impl PresentFiles<'_> {
    /// Takes the next item, if its path is `wanted`.
    fn next_if(&mut self, wanted: impl FnOnce(&Path) -> bool) -> Result<Option<KnownFile>> {
        if self.page.is_empty() && !self.ended {
            self.page = self.library.present_files(self.folder, self.after.as_deref())?.into();
            self.after = self.page.back().map(|last| last.file.path.clone());
            self.ended = self.page.is_empty();
        }
        Ok(self.page.pop_front_if(|item| wanted(&item.file.path)))
    }
}
