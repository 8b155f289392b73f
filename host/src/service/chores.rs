//! The host's own long work besides scans. Each is a job on a thread, one of its kind at a time, and is not resumed.

use std::collections::HashMap;
use std::fs::File;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use mediacell_proto::v1;
use parking_lot::Mutex;
use serde_json::{Map, Value, json};
use tokio_util::sync::CancellationToken;

use super::{Order, Tenant, Trigger};
use crate::error::{Code, Error, Result};
use crate::scan::Progress;
use crate::store::{JobKind, JobState};
use crate::text::word;

const SCAN_TICK: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct Chores(Mutex<HashMap<String, Arc<Chore>>>);

pub struct Chore {
    pub job: String,
    pub progress: Progress,
    pub stop: CancellationToken,
    kind: JobKind,
    ended: CancellationToken,
    /// Also keeps out a command in another process.
    lock: File,
}

impl Chores {
    pub fn progress(&self, job: &str) -> Option<v1::Progress> {
        Some(self.0.lock().get(job)?.progress.read())
    }

    /// The job of this kind that runs.
    pub fn running(&self, kind: JobKind) -> Option<String> {
        self.0.lock().values().find(|chore| chore.kind == kind).map(|chore| chore.job.clone())
    }

    /// Returns once the chore has ended, if it is one.
    pub async fn cancel(&self, job: &str) {
        let chore = self.0.lock().get(job).cloned();
        if let Some(chore) = chore {
            chore.stop.cancel();
            chore.ended.cancelled().await;
        }
    }
}

impl Tenant {
    /// Starts a chore, unless one of its kind runs. `prepare` runs first, with the job's id, and may refuse; `work` gets
    /// what that returns. Returns the job's id.
    pub(super) fn start_chore<T: Send + 'static>(
        self: &Arc<Self>,
        kind: JobKind,
        prepare: impl FnOnce(&str) -> Result<T>,
        work: impl FnOnce(&Arc<Self>, &Chore, T) -> Result<Value> + Send + 'static,
    ) -> Result<String> {
        // Held until the chore is known, so that none starts while another stores its end.
        let mut chores = self.chores.0.lock();
        let busy = || {
            Code::Conflict
                .because(format!("another {} job is running; wait for it, or cancel it", word(&kind)))
        };
        let (lock, job) = (self.lock_chores(kind)?.ok_or_else(busy)?, crate::random_id()?);
        let prepared = prepare(&job)?;
        self.library.insert_job(&job, kind, None, &word(&Trigger::Request), &json!({}))?;
        let (progress, stop, ended) =
            (Progress::default(), self.closing.child_token(), CancellationToken::new());
        let chore = Arc::new(Chore { job: job.clone(), progress, stop, kind, ended, lock });
        chores.insert(job.clone(), Arc::clone(&chore));
        self.jobs.gauge.inc();
        let tenant = Arc::clone(self);
        let run = move || {
            let work = AssertUnwindSafe(|| {
                tenant.library.start_job(&chore.job)?;
                work(&tenant, &chore, prepared)
            });
            let outcome = std::panic::catch_unwind(work)
                .unwrap_or_else(|_| Err(Code::Internal.because("the job met a bug")));
            tenant.end_chore(&chore, outcome);
        };
        self.background.spawn_blocking_on(run, &self.core.runtime);
        Ok(job)
    }

    /// Has these paths read, or with none all roots, so that a chore goes by what is there now.
    pub(super) fn await_scan(self: &Arc<Self>, chore: &Chore, paths: Vec<String>) -> Result<()> {
        let scan =
            self.queue_scan(Order { paths, no_thumbnails: true, only_settled: false }, Trigger::Request)?;
        while let Some(progress) = self.jobs.progress(&scan) {
            if chore.stop.is_cancelled() {
                return Err(Code::Cancelled.because("the job was stopped"));
            }
            chore.progress.mirror(&progress);
            std::thread::sleep(SCAN_TICK);
        }
        let failure = self.library.job(&scan)?.and_then(|job| job.error);
        failure.map_or(Ok(()), |why| Err(Code::Unavailable.because(format!("the scan failed: {why}"))))
    }

    /// Takes a kind's lock if it is free. Then a job of that kind which has not ended was cut short, and fails.
    pub(super) fn lock_chores(&self, kind: JobKind) -> Result<Option<File>> {
        let path = self.core.data_dir.job_lock(&self.name, &word(&kind));
        let lock = File::create(&path).map_err(Error::on("create", &path))?;
        if lock.try_lock().is_err() {
            return Ok(None);
        }
        self.library.fail_interrupted(kind, None)?;
        Ok(Some(lock))
    }

    fn end_chore(&self, chore: &Chore, outcome: Result<Value>) {
        let (state, error, result) = match outcome {
            Ok(Value::Object(result)) => (JobState::Done, None, result),
            Ok(_) => (JobState::Done, None, Map::new()),
            Err(_) if self.closing.is_cancelled() => {
                (JobState::Failed, Some("the server stopped during the run".into()), Map::new())
            }
            Err(_) if chore.stop.is_cancelled() => (JobState::Cancelled, None, Map::new()),
            Err(error) => (JobState::Failed, Some(error.message), Map::new()),
        };
        let mut chores = self.chores.0.lock();
        self.jobs.gauge.dec();
        let job = chore.job.clone();
        self.record_end(&chore.job, error.clone(), move |library| {
            library.end_run(&job, state, error.as_deref(), &result)
        });
        let _ = chore.lock.unlock();
        chores.remove(&chore.job);
        chore.ended.cancel();
    }
}
