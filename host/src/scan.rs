//! Brings a library up to date with its folders, in three passes:
//!
//! 1. [`walk`] the folders and [`reconcile`] each file with the library. New files go straight through the pipeline.
//!    Items whose files are still [`absent`] at the end become missing, unless their [`volumes`] are offline.
//! 2. Read again the items that are pending: their file or its name changed, or the plugins did.
//! 3. Make the thumbnails.
//!
//! What is left to do is stored with each item, so an interrupted scan carries on where it stopped.

mod absent;
mod backlog;
mod crew;
mod fingerprint;
mod progress;
mod reconcile;
mod renames;
mod report;
mod tasks;
mod volumes;
mod walk;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use mediacell_proto::v1::ScanReport;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use self::crew::Crew;
pub use self::fingerprint::Sampled;
pub use self::progress::{Phase, Progress};
use self::reconcile::Reconciler;
pub use self::report::conclude;
pub use self::tasks::{describe_new, illustrate_now, root_length};
use self::volumes::Volumes;
use self::walk::{Found, Walk};
pub use self::walk::{is_ignored, offline_reason, stands_alone};
use crate::broker::Closed;
use crate::error::{Code, Result};
use crate::files::is_within;
use crate::pipeline::Pipeline;
use crate::store::{Applied, Library, Pending, Record, Row};

/// A scan that is over by then is not worth a second walk to count its files.
const COUNT_AFTER: Duration = Duration::from_millis(500);
/// An item that is edited without pause waits for the next scan after so many.
const MAX_ROUNDS: usize = 5;

/// One scan of one tenant's library. Its methods block.
pub struct Scan<'a> {
    /// The library.
    pub library: &'a Library,
    /// The tenant's plugins.
    pub pipeline: Arc<Pipeline>,
    /// Where plugin calls are awaited.
    pub runtime: &'a Handle,
    /// All of the tenant's roots, by path.
    pub roots: &'a [PathBuf],
    /// What to scan: files, folders or vanished paths, within the roots and not within each other.
    pub targets: &'a [PathBuf],
    /// What to leave out.
    pub closed: &'a Closed,
    /// Files that changed in this span, in nanoseconds, may still be being copied, and are left for later.
    pub unsettled: std::ops::Range<i64>,
    /// Where to count.
    pub progress: &'a Progress,
    /// Stops the scan. What it has saved stays.
    pub stop: &'a CancellationToken,
}

impl Scan<'_> {
    /// The first two passes. The report is yet to be [`conclude`]d.
    pub fn read(&self) -> Result<ScanReport> {
        let mut report = ScanReport::default();
        let outcome = self.read_into(&mut report);
        let Progress { added, updated, moved, .. } = self.progress;
        report.added = added.get();
        report.updated = updated.add(report.updated);
        report.moved = moved.add(report.moved);
        outcome.map(|()| report)
    }

    fn read_into(&self, report: &mut ScanReport) -> Result<()> {
        let (online, mut offline) = self.places();
        let volumes = Volumes::survey(self)?;
        offline.extend(volumes.offline.iter().map(|(path, reason)| (path.clone(), reason.to_string())));
        offline.sort_by(|a, b| a.0.cmp(&b.0));
        offline.dedup_by(|a, b| a.0 == b.0);
        report.offline.extend(offline.iter().map(|(root, reason)| report::notice(root, reason.clone())));
        self.library.adopt_recipe(&self.pipeline.recipe(), &self.pipeline.plugin_names())?;
        let last_known = self.library.last_row()?;
        self.find(&online, &volumes, last_known, report)?;
        // The walk may have entered a disk that was mounted meanwhile.
        Volumes::survey(self)?;
        self.each_pending(Phase::Updating, Pending::Everything, last_known, |crew, row, record| {
            report.updated += u64::from(tasks::refresh(self, crew, row, record)?);
            Ok(true)
        })?;
        Ok(())
    }

    /// The third pass. It pauses when `should_pause` says so, and returns whether it got to its end.
    pub fn illustrate(&self, should_pause: impl Fn() -> bool) -> Result<bool> {
        self.each_pending(
            Phase::Thumbnails,
            Pending::Thumbnail,
            self.library.last_row()?,
            |crew, row, record| {
                if should_pause() {
                    Ok(false)
                } else {
                    tasks::illustrate(self, crew, row, record).map(|()| true)
                }
            },
        )
    }

    /// Where to start walks, which stop at other roots; and the roots that are offline, with the reason.
    fn places(&self) -> (Vec<PathBuf>, Vec<(PathBuf, String)>) {
        let is_nested =
            |root: &&PathBuf| self.targets.iter().any(|target| *root != target && is_within(root, target));
        let (mut online, mut offline) = (Vec::new(), Vec::new());
        for place in self.targets.iter().chain(self.roots.iter().filter(is_nested)) {
            match self.roots.contains(place).then(|| offline_reason(place)).flatten() {
                Some(reason) => offline.push((place.clone(), reason)),
                None => online.push(place.clone()),
            }
        }
        online.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        (online, offline)
    }

    fn find(
        &self,
        places: &[PathBuf],
        volumes: &Volumes<'_>,
        last_known: Row,
        report: &mut ScanReport,
    ) -> Result<()> {
        self.progress.begin(Phase::Reading, None);
        let (running, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                if ended.recv_timeout(COUNT_AFTER) == Err(RecvTimeoutError::Timeout) {
                    self.count_files(places);
                }
            });
            let walked = Crew::work(self, Phase::Reading, |crew| {
                let mut reconciler = Reconciler::new(self, crew, volumes, last_known, report);
                places.iter().try_for_each(|place| reconciler.walk(place))?;
                reconciler.finish()
            });
            self.progress.begin(Phase::Updating, None);
            drop(running);
            walked.map(drop)
        })
    }

    /// Runs ahead of the real walk, which waits for the plugins and so learns the total too late.
    fn count_files(&self, places: &[PathBuf]) {
        let found = places.iter().flat_map(|place| Walk::new(place, self.roots, self.closed));
        let found = found.take_while(|_| self.progress.phase() == Phase::Reading);
        self.progress
            .set_total(Phase::Reading, found.filter(|it| matches!(it, Found::File(..))).count() as u64);
    }

    /// Goes on while `start` says so, and returns whether it got to the end. An item that changed while it was being
    /// read is still pending, and so gets another round.
    fn each_pending(
        &self,
        phase: Phase,
        owed: Pending,
        last: Row,
        mut start: impl FnMut(&Crew<'_>, Row, Record) -> Result<bool>,
    ) -> Result<bool> {
        for _ in 0..MAX_ROUNDS {
            let (goes_on, applied) = self.round(phase, owed, last, &mut start)?;
            if !goes_on || applied.stale == 0 {
                return Ok(goes_on);
            }
        }
        Ok(true)
    }

    fn round(
        &self,
        phase: Phase,
        owed: Pending,
        last: Row,
        mut start: impl FnMut(&Crew<'_>, Row, Record) -> Result<bool>,
    ) -> Result<(bool, Applied)> {
        let (_, offline) = self.places();
        let counts = self.targets.iter().map(|target| self.library.count_pending(owed, target, last));
        self.progress.begin(phase, Some(counts.sum::<Result<u64, _>>()?));
        let mut goes_on = true;
        let applied = Crew::work(self, phase, |crew| {
            for target in self.targets {
                let mut after = None;
                while goes_on
                    && let Some((row, record)) =
                        self.library.next_pending(owed, target, after.as_deref(), last)?
                {
                    self.check_stop()?;
                    let path = after.insert(record.file.path.clone());
                    if offline.iter().all(|(root, _)| !is_within(path, root)) {
                        goes_on = start(crew, row, record)?;
                    }
                }
            }
            Ok(())
        })?;
        Ok((goes_on, applied))
    }

    fn check_stop(&self) -> Result<()> {
        if self.stop.is_cancelled() { Err(Code::Cancelled.because("the scan was stopped")) } else { Ok(()) }
    }
}

/// The innermost of `roots`, which are sorted, that holds `path`.
pub fn root_of<'a>(roots: &'a [PathBuf], path: &Path) -> Option<&'a PathBuf> {
    roots.iter().rfind(|root| is_within(path, root))
}

/// `paths` in order, without those that lie within others.
pub fn outermost(mut paths: Vec<PathBuf>) -> Vec<PathBuf> {
    paths.sort();
    paths.dedup_by(|later, earlier| is_within(later, earlier));
    paths
}
