//! Brings a library up to date with its folders, in three passes:
//!
//! 1. [`walk`] the folders and [`reconcile`] each file with the library. New files go straight through the pipeline.
//!    Items whose files are still [`absent`] at the end become missing, unless their [`volumes`] are offline.
//! 2. Read again the items that are pending: their file or its name changed, or the plugins did.
//! 3. Make the thumbnails.
//!
//! In each pass a file goes one way: the scanning thread makes a [`file_task`] of it, the [`executor`] runs that through
//! the pipeline, and the [`saver`] writes the result to the library.
//!
//! What is left to do is stored with each item, so an interrupted scan carries on where it stopped.

mod absent;
mod backlog;
mod executor;
mod file_task;
mod fingerprint;
mod reconcile;
mod renames;
mod report;
mod roots;
mod saver;
mod volumes;
mod walk;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use mediacell_proto::v1::ScanReport;
use mediacell_store::{Applied, Library, Pending, Row};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use self::executor::{ExecutorSetup, ScanExecutor};
pub use self::file_task::{FileTask, describe_new};
pub use self::fingerprint::SampledFile;
use self::reconcile::Reconciler;
pub use self::report::complete_report;
pub use self::roots::{outermost, root_length, root_of};
use self::volumes::Volumes;
use self::walk::{Found, Walk};
pub use self::walk::{is_ignored, offline_reason, stands_alone};
use crate::broker::ClosedPaths;
use crate::error::{Code, Result};
use crate::files::is_within;
use crate::pipeline::Pipeline;
use crate::progress::{Phase, Progress};

/// A scan that is over by then is not worth a second walk to count its files.
const COUNT_AFTER: Duration = Duration::from_millis(500);
/// An item that is edited without pause waits for the next scan after so many.
const MAX_ROUNDS: usize = 5;
/// So many files for each core keep every plugin's workers fed.
const FILES_PER_CORE: usize = 64;
/// Thumbnails are slow, and one that a user waits for queues behind these.
const THUMBNAILS_PER_CORE: usize = 4;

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
    pub closed: &'a ClosedPaths,
    /// Files that changed in this span, in nanoseconds, may still be being copied, and are left for later.
    pub unsettled: std::ops::Range<i64>,
    /// Where to count.
    pub progress: &'a Arc<Progress>,
    /// Stops the scan. What it has saved stays.
    pub stop: &'a CancellationToken,
}

/// The places where walks start, and the roots that cannot be walked.
struct Places {
    online: Vec<PathBuf>,
    /// Each has the reason why it is offline.
    offline: Vec<(PathBuf, String)>,
}

/// How one round over the pending items ended.
#[derive(PartialEq)]
enum Round {
    Complete,
    /// Some results were dropped, since their items changed while they were being read.
    HadStaleResults,
    Paused,
}

impl Scan<'_> {
    /// Runs the first two passes. The report still lacks what [`complete_report`] adds.
    pub fn read(&self) -> Result<ScanReport> {
        let mut report = ScanReport::default();
        let outcome = self.read_into(&mut report);
        // Even a step that was stopped adds its counts to the job's.
        report.added = self.progress.added.get();
        report.updated = self.progress.updated.add(report.updated);
        report.moved = self.progress.moved.add(report.moved);
        outcome.map(|()| report)
    }

    fn read_into(&self, report: &mut ScanReport) -> Result<()> {
        let Places { online, mut offline } = self.places();
        let volumes = Volumes::survey(self)?;
        offline.extend(volumes.offline.iter().map(|(path, reason)| (path.clone(), reason.to_string())));
        offline.sort_by(|a, b| a.0.cmp(&b.0));
        offline.dedup_by(|a, b| a.0 == b.0);
        report.offline.extend(offline.iter().map(|(root, reason)| report::notice(root, reason.clone())));
        self.library
            .adopt_pipeline_digest(&self.pipeline.pipeline_digest(), &self.pipeline.plugin_names())?;
        let last_known = self.library.last_row()?;
        self.walk_and_reconcile(&online, &volumes, last_known, report)?;
        // The walk may have entered a disk that was mounted meanwhile.
        Volumes::survey(self)?;
        self.process_pending(Pending::Everything, last_known, &|| false, &mut report.updated)?;
        Ok(())
    }

    /// Runs the third pass. It pauses when `should_pause` says so, and returns whether it got to its end.
    pub fn make_thumbnails(&self, should_pause: impl Fn() -> bool) -> Result<bool> {
        self.process_pending(Pending::Thumbnail, self.library.last_row()?, &should_pause, &mut 0)
    }

    /// A walk stops at another root, so each root within a target is a place of its own.
    fn places(&self) -> Places {
        let is_nested =
            |root: &&PathBuf| self.targets.iter().any(|target| *root != target && is_within(root, target));
        let mut online = Vec::new();
        let mut offline = Vec::new();
        for place in self.targets.iter().chain(self.roots.iter().filter(is_nested)) {
            match self.roots.contains(place).then(|| offline_reason(place)).flatten() {
                Some(reason) => offline.push((place.clone(), reason)),
                None => online.push(place.clone()),
            }
        }
        online.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        Places { online, offline }
    }

    /// Runs the first pass.
    fn walk_and_reconcile(
        &self,
        places: &[PathBuf],
        volumes: &Volumes<'_>,
        last_known: Row,
        report: &mut ScanReport,
    ) -> Result<()> {
        self.progress.begin(Phase::Reading, None);
        // The counting thread learns that the walk is over when `running` is dropped.
        let (running, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                if ended.recv_timeout(COUNT_AFTER) == Err(RecvTimeoutError::Timeout) {
                    self.count_files(places);
                }
            });
            let walked = self.execute(FILES_PER_CORE, |executor| {
                let mut reconciler = Reconciler::new(self, executor, volumes, last_known, report);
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

    /// Gives each item up to row `last` the work that is `pending` for it, and counts those whose file has changed.
    /// Returns whether it got to the end. An item that changes while it is read stays pending, and gets another round.
    fn process_pending(
        &self,
        pending: Pending,
        last: Row,
        should_pause: &dyn Fn() -> bool,
        changed_files: &mut u64,
    ) -> Result<bool> {
        for _ in 0..MAX_ROUNDS {
            let round = self.process_round(pending, last, should_pause, changed_files)?;
            if round != Round::HadStaleResults {
                return Ok(round == Round::Complete);
            }
        }
        Ok(true)
    }

    fn process_round(
        &self,
        pending: Pending,
        last: Row,
        should_pause: &dyn Fn() -> bool,
        changed_files: &mut u64,
    ) -> Result<Round> {
        let (phase, files_per_core) = match pending {
            Pending::Thumbnail => (Phase::Thumbnails, THUMBNAILS_PER_CORE),
            _ => (Phase::Updating, FILES_PER_CORE),
        };
        let offline = self.places().offline;
        let counts = self.targets.iter().map(|target| self.library.count_pending(pending, target, last));
        self.progress.begin(phase, Some(counts.sum::<Result<u64, _>>()?));
        let mut is_paused = false;
        let applied = self.execute(files_per_core, |executor| {
            for target in self.targets {
                let mut after = None;
                while let Some((row, record)) =
                    self.library.next_pending(pending, target, after.as_deref(), last)?
                {
                    self.check_stop()?;
                    let path = after.insert(record.file.path.clone());
                    if offline.iter().any(|(root, _)| is_within(path, root)) {
                        continue;
                    }
                    if should_pause() {
                        is_paused = true;
                        return Ok(());
                    }
                    let task = match pending {
                        Pending::Thumbnail => FileTask::thumbnail(row, record),
                        _ => FileTask::update(self.roots, row, record),
                    };
                    *changed_files +=
                        u64::from(matches!(task, Some(FileTask::Update { has_file_changed: true, .. })));
                    match task {
                        Some(task) => executor.submit(task)?,
                        None => self.progress.advance(),
                    }
                }
            }
            Ok(())
        })?;
        Ok(match applied.stale {
            _ if is_paused => Round::Paused,
            0 => Round::Complete,
            _ => Round::HadStaleResults,
        })
    }

    fn execute(
        &self,
        files_per_core: usize,
        submit_all: impl FnOnce(&ScanExecutor<'_>) -> Result<()>,
    ) -> Result<Applied> {
        let Self { library, runtime, progress, stop, .. } = *self;
        let setup =
            ExecutorSetup { library, pipeline: &self.pipeline, runtime, progress, stop, files_per_core };
        let applied = ScanExecutor::run(&setup, submit_all)?;
        self.check_stop()?;
        Ok(applied)
    }

    fn check_stop(&self) -> Result<()> {
        if self.stop.is_cancelled() { Err(Code::Cancelled.because("the scan was stopped")) } else { Ok(()) }
    }
}
