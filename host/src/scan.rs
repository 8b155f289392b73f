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
mod folder_moves;
mod reconcile;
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
use self::walk::{Walk, WalkEntry};
pub use self::walk::{is_ignored, offline_reason, stands_alone};
use crate::broker::ClosedPaths;
use crate::error::{Code, Result};
use crate::files::is_within;
use crate::pipeline::Pipeline;
use crate::progress::{Phase, Progress};

/// A scan that ends within this time is not worth a second walk to count its files.
const COUNT_AFTER: Duration = Duration::from_millis(500);
/// An item that keeps changing while it is read gets this many rounds, and then waits for the next scan.
const MAX_ROUNDS: usize = 5;
/// This many files in flight for each core keep every plugin's workers busy.
const FILES_PER_CORE: usize = 64;
/// Few thumbnails are in flight for each core, because they are slow and one that a user waits for queues behind them.
const THUMBNAILS_PER_CORE: usize = 4;

/// One scan of one tenant's library. Its methods block.
pub struct Scan<'a> {
    pub library: &'a Library,
    /// The tenant's plugins.
    pub pipeline: Arc<Pipeline>,
    /// The runtime on which plugin calls are awaited.
    pub runtime: &'a Handle,
    /// All of the tenant's roots, sorted by path.
    pub roots: &'a [PathBuf],
    /// The paths to scan, which may be files, folders or gone. Each lies within a root, and none within another target.
    pub targets: &'a [PathBuf],
    /// The paths that the scan leaves out.
    pub excluded: &'a ClosedPaths,
    /// A span of change times, in nanoseconds. A file that changed within it may still be being copied, so it is left
    /// for a later scan.
    pub unsettled: std::ops::Range<i64>,
    pub progress: &'a Arc<Progress>,
    /// Stops the scan. The results that are already saved stay.
    pub stop: &'a CancellationToken,
}

/// The paths at which walks start, and the roots that cannot be walked.
struct WalkStarts {
    online: Vec<PathBuf>,
    /// Each offline root, with the reason.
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
        // The counts are added to the job's totals even if this scan was stopped.
        report.added = self.progress.added.get();
        report.updated = self.progress.updated.add(report.updated);
        report.moved = self.progress.moved.add(report.moved);
        outcome.map(|()| report)
    }

    fn read_into(&self, report: &mut ScanReport) -> Result<()> {
        let WalkStarts { online, mut offline } = self.walk_starts();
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

    /// Runs the third pass until it ends or `should_pause` returns true. Returns whether the pass ended.
    pub fn make_thumbnails(&self, should_pause: impl Fn() -> bool) -> Result<bool> {
        self.process_pending(Pending::Thumbnail, self.library.last_row()?, &should_pause, &mut 0)
    }

    /// Returns the targets and the roots within them. A walk never enters another root, so each root needs its own.
    fn walk_starts(&self) -> WalkStarts {
        let is_nested =
            |root: &&PathBuf| self.targets.iter().any(|target| *root != target && is_within(root, target));
        let mut online = Vec::new();
        let mut offline = Vec::new();
        for start in self.targets.iter().chain(self.roots.iter().filter(is_nested)) {
            match self.roots.contains(start).then(|| offline_reason(start)).flatten() {
                Some(reason) => offline.push((start.clone(), reason)),
                None => online.push(start.clone()),
            }
        }
        online.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        WalkStarts { online, offline }
    }

    /// Runs the first pass.
    fn walk_and_reconcile(
        &self,
        walk_starts: &[PathBuf],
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
                    self.count_files(walk_starts);
                }
            });
            let walked = self.execute(FILES_PER_CORE, |executor| {
                let mut reconciler = Reconciler::new(self, executor, volumes, last_known, report);
                walk_starts.iter().try_for_each(|start| reconciler.walk(start))?;
                reconciler.finish()
            });
            self.progress.begin(Phase::Updating, None);
            drop(running);
            walked.map(drop)
        })
    }

    /// Counts the files for the progress display. The real walk waits for the plugins, so it learns the total too late.
    fn count_files(&self, walk_starts: &[PathBuf]) {
        let found = walk_starts.iter().flat_map(|start| Walk::new(start, self.roots, self.excluded));
        let found = found.take_while(|_| self.progress.phase() == Phase::Reading);
        self.progress
            .set_total(Phase::Reading, found.filter(|it| matches!(it, WalkEntry::File(..))).count() as u64);
    }

    /// Does the `pending` work of each item up to row `last`, and adds the number of changed files to `changed_files`.
    /// Returns false if it was paused. An item that changes while it is read stays pending, and gets another round.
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
        let offline = self.walk_starts().offline;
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

    /// Runs the tasks that `submit_all` submits, and returns once their results are saved.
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
