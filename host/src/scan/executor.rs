//! Runs a scan's file tasks concurrently, within limits on files and on bytes, and passes their results to the saver.

use std::sync::Arc;

use mediacell_store::{Applied, Change, Library};
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::CancellationToken;

use super::backlog::Backlog;
use super::file_task::FileTask;
use super::saver::{self, Unsaved};
use crate::error::{Code, Error, Result};
use crate::meter::shortage::descriptor_limit;
use crate::pipeline::Pipeline;
use crate::progress::Progress;

const MAX_FILES: usize = 512;
/// Up to ten scans run at once, and together they may use about a third of the process's descriptors.
const DESCRIPTOR_LIMIT_DIVISOR: usize = 32;

pub struct ExecutorSetup<'a> {
    pub library: &'a Library,
    pub pipeline: &'a Arc<Pipeline>,
    pub runtime: &'a Handle,
    pub progress: &'a Arc<Progress>,
    pub stop: &'a CancellationToken,
    /// How many files may be in the pipeline at once, for each core.
    pub files_per_core: usize,
}

pub struct ScanExecutor<'a> {
    setup: &'a ExecutorSetup<'a>,
    /// One permit for each file that may enter the pipeline.
    permits: Arc<Semaphore>,
    /// A full executor wakes the scanning thread only after this many files have finished, which saves wake-ups.
    files_per_wake: u32,
    backlog: Arc<Backlog>,
    to_saver: mpsc::Sender<Unsaved>,
}

impl ScanExecutor<'_> {
    /// Calls `submit_all` to submit the tasks, and returns once all of their results are saved.
    pub fn run(
        setup: &ExecutorSetup<'_>,
        submit_all: impl FnOnce(&ScanExecutor<'_>) -> Result<()>,
    ) -> Result<Applied> {
        let (to_saver, unsaved) = saver::channel();
        let files =
            (crate::cores() * setup.files_per_core).min(descriptor_limit() / DESCRIPTOR_LIMIT_DIVISOR);
        let files = files.clamp(1, MAX_FILES);
        let executor = ScanExecutor {
            setup,
            permits: Arc::new(Semaphore::new(files)),
            files_per_wake: u32::try_from(files.div_ceil(8)).unwrap_or(1),
            backlog: Backlog::new(),
            to_saver,
        };
        std::thread::scope(|scope| {
            let saver = scope.spawn(|| saver::save_all(setup.library, setup.progress, unsaved));
            let submitted = submit_all(&executor);
            // The saver ends when the executor and its last task are gone.
            drop(executor);
            // If both failed, the saver's error is the cause.
            let applied = saver.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            submitted.map(|()| applied)
        })
    }

    /// Blocks until there is room for `task`, and then starts it.
    pub fn submit(&self, task: FileTask) -> Result<()> {
        let ExecutorSetup { pipeline, runtime, progress, stop, .. } = *self.setup;
        if self.permits.available_permits() == 0 {
            drop(runtime.block_on(self.permits.acquire_many(self.files_per_wake)));
        }
        let permit = Arc::clone(&self.permits).try_acquire_owned().ok();
        let permit = permit.filter(|_| !self.to_saver.is_closed()).ok_or_else(saver_failed)?;
        let mut reservation = self.backlog.reserve();
        let pipeline = Arc::clone(pipeline);
        let progress = Arc::clone(progress);
        let stop = stop.clone();
        let to_saver = self.to_saver.clone();
        runtime.spawn(async move {
            let change = stop.run_until_cancelled(task.run(&pipeline)).await;
            // Stopping may have cut a plugin's call short, so a result that comes afterwards is dropped.
            if let Some(change) = change.filter(|_| !stop.is_cancelled()) {
                reservation.set_size(change.size());
                let _ = to_saver.send(Unsaved { change, reservation: Some(reservation) }).await;
            }
            progress.advance();
            drop(permit);
        });
        Ok(())
    }

    /// Passes a change that needs no plugin straight to the saver.
    pub fn save(&self, change: Change) -> Result<()> {
        self.to_saver.blocking_send(Unsaved { change, reservation: None }).map_err(|_| saver_failed())
    }
}

fn saver_failed() -> Error {
    Code::Unavailable.because("the scan's results cannot be saved")
}
