//! Brings a library up to date with its folders, in three passes:
//!
//! 1. [`walk`] the folders and [`reconcile`] each file with the library. New files go straight through the pipeline.
//! 2. Read again the items that are pending: their file changed or moved, or the plugins did.
//! 3. Make the thumbnails.
//!
//! What is left to do is stored with each item, so an interrupted scan carries on where it stopped.

mod crew;
mod fingerprint;
mod progress;
mod reconcile;
mod report;
mod tasks;
mod walk;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::runtime::Handle;

use self::crew::Crew;
pub use self::progress::{Phase, Progress};
use self::reconcile::Reconciler;
pub use self::report::{Notice, Report};
pub use self::walk::offline_reason;
use self::walk::{Found, Walk};
use crate::broker::Closed;
use crate::error::Result;
use crate::files::is_within;
use crate::pipeline::Pipeline;
use crate::store::{Library, Pending, Row};

/// One scan of one tenant's library.
pub struct Scan<'a> {
    /// The library.
    pub library: &'a Library,
    /// The tenant's plugins.
    pub pipeline: Arc<Pipeline>,
    /// Where plugin calls are awaited.
    pub runtime: &'a Handle,
    /// All of the tenant's roots.
    pub roots: &'a [PathBuf],
    /// What to leave out.
    pub closed: &'a Closed,
    /// Where to count.
    pub progress: &'a Progress,
}

impl Scan<'_> {
    /// Scans `folders`, which lie within the roots and not within each other. This blocks.
    pub fn run(&self, folders: &[PathBuf], thumbnails: bool) -> Result<Report> {
        let mut report = Report::default();
        let mut online = Vec::new();
        for folder in folders {
            match offline_reason(folder).filter(|_| self.roots.contains(folder)) {
                Some(reason) => report.offline.push(Notice::new(folder, reason)),
                None => online.push(folder.clone()),
            }
        }
        // The order of the walk, in which `a-b/` comes before `a/`.
        online.sort_by_cached_key(|folder| folder.join("").into_os_string());

        self.library.adopt_recipe(&self.pipeline.recipe(), &self.pipeline.plugin_names())?;
        let last_known = self.library.last_row()?;
        self.find(&online, last_known, &mut report)?;
        report.updated = self.refresh(&online, last_known)?;
        if thumbnails {
            self.illustrate(&online)?;
        }
        report.conclude(self.library, folders)?;
        Ok(report)
    }

    fn find(&self, folders: &[PathBuf], last_known: Row, report: &mut Report) -> Result<()> {
        self.progress.begin(Phase::Reading, None);
        report.added = std::thread::scope(|scope| {
            if self.progress.wants_total() {
                scope.spawn(|| self.count_files(folders));
            }
            let walked = Crew::work(self, |crew| {
                let mut reconciler = Reconciler::new(self, crew, folders, last_known, report);
                folders.iter().try_for_each(|folder| reconciler.walk(folder))
            });
            self.progress.begin(Phase::Updating, None);
            walked
        })?;
        Ok(())
    }

    /// Runs ahead of the real walk, which waits for the plugins and so learns the total too late.
    fn count_files(&self, folders: &[PathBuf]) {
        let found = folders.iter().flat_map(|folder| Walk::new(folder, self.roots, self.closed));
        let files = found
            .take_while(|_| self.progress.phase() == Phase::Reading)
            .filter(|it| matches!(it, Found::File(..)));
        self.progress.set_total(Phase::Reading, files.count() as u64);
    }

    /// Returns how many files had changed.
    fn refresh(&self, folders: &[PathBuf], last_known: Row) -> Result<u64> {
        let mut changed = 0;
        self.each_pending(Phase::Updating, Pending::Everything, folders, last_known, |crew, row, record| {
            changed += u64::from(tasks::refresh(self, crew, row, record)?);
            Ok(())
        })?;
        Ok(changed)
    }

    fn illustrate(&self, folders: &[PathBuf]) -> Result<()> {
        let last = self.library.last_row()?;
        self.each_pending(Phase::Thumbnails, Pending::Thumbnail, folders, last, |crew, row, record| {
            tasks::illustrate(self, crew, row, record)
        })
    }

    fn each_pending(
        &self,
        phase: Phase,
        owed: Pending,
        folders: &[PathBuf],
        last: Row,
        mut start: impl FnMut(&Crew<'_>, Row, crate::store::Record) -> Result<()>,
    ) -> Result<()> {
        let counts = folders.iter().map(|folder| self.library.count_pending(owed, folder, last));
        self.progress.begin(phase, Some(counts.sum::<Result<u64, _>>()?));
        Crew::work(self, |crew| {
            let mut after = Row::default();
            while let Some((row, record)) =
                self.library.next_pending(owed, after)?.filter(|(row, _)| *row <= last)
            {
                after = row;
                if folders.iter().any(|folder| is_within(&record.file.path, folder)) {
                    start(crew, row, record)?;
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    /// How many bytes of `path` are its root's, with the slash after it.
    fn root_length(&self, path: &Path) -> u32 {
        let root = self.roots.iter().find(|root| is_within(path, root));
        root.and_then(|root| root.join("").as_os_str().len().try_into().ok()).unwrap_or(0)
    }
}
