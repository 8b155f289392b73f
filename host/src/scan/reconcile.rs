//! Decides which item each file is: the one at its path, one that moved there, or a new one.

use std::collections::{HashSet, VecDeque};
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mediacell_proto::v1::ScanReport;
use mediacell_store::library::Stamp;
use mediacell_store::{Change, Known, Library, Row};

use super::absent::{Absent, FileId, Search};
use super::executor::ScanExecutor;
use super::fingerprint::{self, SampledFile};
use super::renames::Renames;
use super::volumes::Volumes;
use super::walk::{Found, Walk};
use super::{FileTask, Scan, report, root_of};
use crate::error::Result;
use crate::files::{is_gone, is_within};

/// A folder may be renamed again while it is looked for.
const MAX_SEARCHES: usize = 4;

pub struct Reconciler<'a> {
    scan: &'a Scan<'a>,
    executor: &'a ScanExecutor<'a>,
    volumes: &'a Volumes<'a>,
    renames: Renames<'a>,
    absent: Absent<'a>,
    /// The files that were left for a later scan. An absent item may belong to one.
    unsettled: HashSet<FileId>,
    /// The items whose path another item's file has taken. That move waits, in case they have moved too.
    displaced: Vec<Row>,
    /// The places that have been walked, and last the one being walked.
    walked: Vec<PathBuf>,
    has_walked_all: bool,
    /// The newest item from before this scan. Later ones cannot have moved.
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
            renames: Renames::new(scan),
            absent: Absent::new(scan, volumes),
            unsettled: HashSet::new(),
            displaced: Vec::new(),
            walked: Vec::new(),
            has_walked_all: false,
            last_known,
            report,
        }
    }

    /// Goes through the folder and the library side by side.
    pub fn walk(&mut self, folder: &Path) -> Result<()> {
        let mut items =
            Items { library: self.scan.library, folder, page: VecDeque::new(), after: None, ended: false };
        let mut unseen = Vec::new();
        self.walked.push(folder.to_owned());
        for found in Walk::new(folder, self.scan.roots, self.scan.closed) {
            self.scan.check_stop()?;
            self.renames.save_if_due()?;
            match found {
                Found::File(path, stamp) => {
                    while let Some(passed) = items.next_if(|item| item.as_os_str() < path.as_os_str())? {
                        self.pass(&passed, &unseen);
                    }
                    unseen.clear();
                    self.report.files += 1;
                    match items.next_if(|item| item.as_os_str() == path.as_os_str())? {
                        Some(item) if stamp.is_untouched_since(&item.file.stamp) => {
                            self.scan.progress.advance();
                        }
                        _ if self.scan.unsettled.contains(&stamp.changed_ns) => {
                            self.unsettled.insert(FileId::from(&stamp));
                        }
                        Some(_) => self.place(&path, stamp)?,
                        None => self.arrive(&path, stamp)?,
                    }
                }
                Found::Link(path, reason) => report::skip(self.report, &path, reason),
                Found::Unseen(path, reason) => {
                    report::skip(self.report, &path, reason);
                    unseen.push(path);
                }
            }
        }
        while let Some(passed) = items.next_if(|_| true)? {
            self.pass(&passed, &unseen);
        }
        Ok(())
    }

    /// After the last walk: finds the absent items' files elsewhere, or marks the items as missing.
    pub fn finish(mut self) -> Result<()> {
        self.has_walked_all = true;
        self.renames.save()?;
        for row in std::mem::take(&mut self.displaced) {
            self.scan.check_stop()?;
            if let Some(Known { file, .. }) = self.scan.library.present_item(row)?
                && let Ok((_, stamp)) = fingerprint::open(&file.path)
                && !stamp.is_untouched_since(&file.stamp)
            {
                self.place(&file.path, stamp)?;
            }
        }
        self.renames.save()?;
        for _ in 0..MAX_SEARCHES {
            let Some(search) = self.absent.plan_search()? else { break };
            let moved_before = self.report.moved;
            self.search(search)?;
            if self.report.moved == moved_before {
                break;
            }
        }
        self.absent.each_gone(|Known { row, file, .. }, _, _| {
            if self.unsettled.contains(&FileId::from(&file.stamp)) {
                return Ok(());
            }
            self.executor.save(Change::Vanished(row, file.path))
        })
    }

    /// Walks whole roots, and looks at no other files than those of the search.
    fn search(&mut self, Search { files, roots }: Search) -> Result<()> {
        let scan = self.scan;
        for found in roots.iter().flat_map(|root| Walk::new(root, scan.roots, scan.closed)) {
            scan.check_stop()?;
            self.renames.save_if_due()?;
            if let Found::File(path, stamp) = found
                && files.contains(&FileId::from(&stamp))
                && scan.library.known_at(&path)?.is_none_or(|resident| resident.missing)
            {
                self.report.files += 1;
                self.arrive(&path, stamp)?;
            }
        }
        self.renames.save()
    }

    /// Notes an item that the walk has gone past without meeting its file.
    fn pass(&mut self, Known { row, file, .. }: &Known, unseen: &[PathBuf]) {
        let root = |path| root_of(self.scan.roots, path);
        let is_elsewhere = self.walked.last().is_some_and(|place| root(place) != root(&file.path));
        let mut out_of_sight = unseen.iter().chain(self.volumes.offline.iter().map(|(path, _)| path));
        if !is_elsewhere && !out_of_sight.any(|path| is_within(&file.path, path)) {
            self.absent.insert(*row);
        }
    }

    /// Finds the item of a file at a path that has no present one.
    fn arrive(&mut self, path: &Path, stamp: Stamp) -> Result<()> {
        let Some(item) = self.renames.predict(path, &stamp)? else { return self.place(path, stamp) };
        self.follow(item, path, &stamp);
        Ok(())
    }

    fn follow(&mut self, item: Known, path: &Path, stamp: &Stamp) {
        self.absent.remove(item.row);
        self.renames.add(item, path, stamp);
        self.report.moved += 1;
        self.scan.progress.advance();
    }

    /// When files are renamed in a chain, an item leaves a path that the walk has passed and that holds another file
    /// by now. That file then needs an item too.
    fn place(&mut self, path: &Path, stamp: Stamp) -> Result<()> {
        let mut vacated = self.identify(path, stamp)?;
        while let Some(old) = vacated.take()
            && self.has_passed(&old, path)
            && let Ok((_, stamp)) = fingerprint::open(&old)
        {
            vacated = self.identify(&old, stamp)?;
        }
        Ok(())
    }

    fn has_passed(&self, path: &Path, now_at: &Path) -> bool {
        self.walked.split_last().is_some_and(|(current, earlier)| {
            earlier.iter().any(|place| is_within(path, place))
                || (is_within(path, current)
                    && (self.has_walked_all || path.as_os_str() < now_at.as_os_str()))
        })
    }

    /// Returns the path that an item left, if one moved here.
    fn identify(&mut self, path: &Path, stamp: Stamp) -> Result<Option<PathBuf>> {
        let opened = SampledFile::open(path);
        if opened.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            return Ok(None);
        }
        let is_first_scan = self.last_known == Row::default();
        let resident = if is_first_scan { None } else { self.scan.library.known_at(path)? };
        if let Ok(file) = &opened
            && !is_first_scan
            && resident.as_ref().is_none_or(|resident| resident.file.fingerprint != Some(file.fingerprint))
            && let Some(mover) = self.origin(path, file, resident.as_ref())?
        {
            let resident = resident.filter(|it| !it.missing);
            if let Some(resident) = resident.as_ref().filter(|_| !self.has_walked_all) {
                self.displaced.push(resident.row);
                return Ok(None);
            }
            if resident.is_none() && self.renames.is_plain(&mover, path, &file.stamp) {
                self.follow(mover, path, &file.stamp);
                return Ok(None);
            }
            self.scan.library.relocate(mover.row, path)?;
            self.report.moved += u64::from(mover.file.path != path);
            self.scan.progress.advance();
            return Ok(Some(mover.file.path).filter(|old| old != path));
        }
        match resident {
            // It is read after the walk. Until then its old fingerprint may still turn up at another path.
            Some(Known { row, .. }) => {
                self.scan.progress.advance();
                self.executor.save(Change::Touched(row, path.to_owned()))?;
            }
            None => self.executor.submit(FileTask::add(self.scan.roots, path, stamp, opened)?)?,
        }
        Ok(None)
    }

    /// The item whose file this is, if it is no longer where the library has it.
    fn origin(&self, path: &Path, file: &SampledFile, resident: Option<&Known>) -> Result<Option<Known>> {
        let candidates =
            self.scan.library.look_alikes(file.fingerprint, &file.stamp, path, self.last_known)?;
        // A file that was emptied or overwritten has no claim to the item of another that merely looked the same.
        let needs_proof = file.stamp.size == 0 || resident.is_some_and(|resident| !resident.missing);
        let is_plausible = |candidate: &Known| !needs_proof || file.stamp.looks_like(&candidate.file.stamp);
        let has_come =
            |candidate: &Known| candidate.file.path == path || self.has_moved(candidate, path, &file.stamp);
        let mut unclaimed = candidates.into_iter().filter(|candidate| !self.renames.holds(candidate.row));
        Ok(unclaimed.find(|candidate| is_plausible(candidate) && has_come(candidate)))
    }

    /// Tells a move from a copy. Where the old path leaves doubt, only the very file counts.
    fn has_moved(&self, Known { file, missing, .. }: &Known, to: &Path, stamp: &Stamp) -> bool {
        let is_very_file = stamp.is_same_file_as(&file.stamp);
        match SampledFile::open(&file.path) {
            Ok(there) if Some(there.fingerprint) == file.fingerprint => false,
            // An editor that saves `a.txt` may first rename it to `a.txt~` or `a.txt.bak`.
            Ok(_) => {
                *missing
                    || (is_very_file
                        && !to.as_os_str().as_bytes().starts_with(file.path.as_os_str().as_bytes()))
            }
            Err(error) if is_gone(&error) => {
                let volume = || self.volumes.holder(&file.path).map(|path| self.volumes.open(path));
                *missing
                    || is_very_file
                    || volume().is_none_or(|it| it.is_ok_and(|it| it.loss(&file.path).is_some()))
            }
            Err(_) => false,
        }
    }
}

/// The present items beneath a folder, fetched a page at a time.
struct Items<'a> {
    library: &'a Library,
    folder: &'a Path,
    page: VecDeque<Known>,
    after: Option<PathBuf>,
    ended: bool,
}

impl Items<'_> {
    fn next_if(&mut self, wanted: impl FnOnce(&Path) -> bool) -> Result<Option<Known>> {
        if self.page.is_empty() && !self.ended {
            self.page = self.library.present(self.folder, self.after.as_deref())?.into();
            self.after = self.page.back().map(|last| last.file.path.clone());
            self.ended = self.page.is_empty();
        }
        Ok(self.page.pop_front_if(|item| wanted(&item.file.path)))
    }
}
