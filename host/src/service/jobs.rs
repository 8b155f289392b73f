//! The one engine for a tenant's long work: scans, plugins' tasks, organizing and the search for duplicates.
//!
//! A job is a row in the library, and until it ends also a [`Job`] in memory, with its progress and its cancellation.
//! The engine begins and ends it; who runs it in between depends on its kind:
//!
//! | Kind | Is run by | After a crash |
//! | --- | --- | --- |
//! | Scan | [`super::scans`], a step at a time | It is resumed |
//! | Task | [`super::tasks`], as a future | It has failed |
//! | Organize, duplicates | [`Jobs::spawn`], on a thread | It has failed |

mod lock;

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use mediacell_proto::v1;
use mediacell_store::{JobEnd, JobKind, JobRecord, JobState, Library, clock};
use parking_lot::{Mutex, MutexGuard};
use prometheus_client::metrics::gauge::Gauge;
use serde_json::{Map, Value, json};
use tokio_util::sync::CancellationToken;

pub use self::lock::JobLock;
use super::retry;
use super::tenant::TenantScope;
use crate::error::{Code, Result};
use crate::progress::Progress;

/// What a job other than a scan reports when it is done.
pub type JobResult = Map<String, Value>;

/// What asked for a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Trigger {
    /// A caller asked for it.
    Request,
    /// The server started.
    Start,
    /// The watcher saw a change.
    Watcher,
    /// A task was due, or a root that cannot be watched.
    Schedule,
    /// The plugins or their settings changed.
    Settings,
    /// A scan ended, after which metadata providers look at its items.
    Scan,
    /// Files were organized.
    Organize,
}

/// A job that has not ended.
pub struct Job {
    pub id: String,
    pub kind: JobKind,
    /// The task that it runs, as `plugin/task`.
    pub task: Option<String>,
    pub trigger: Trigger,
    pub progress: Arc<Progress>,
    /// Asks the job to stop. Closing the tenant does that too, except to a scan, which only pauses.
    pub cancelled: CancellationToken,
    ended: CancellationToken,
    /// Keeps out other jobs of its kind or task, in any process. Scans queue, and take their lock for each step.
    lock: Mutex<Option<JobLock>>,
}

/// Describes a job to begin.
pub struct NewJob {
    pub kind: JobKind,
    pub task: Option<String>,
    pub trigger: Trigger,
    /// What is stored with the job, so that it can be resumed.
    pub request: Value,
}

/// The jobs in memory. It outlasts the closing of its tenant, since queued scans do.
pub struct JobTable {
    unfinished: Mutex<HashMap<String, Arc<Job>>>,
    /// The jobs whose end could not be stored yet, each with the error that it shows meanwhile.
    unrecorded: Mutex<HashMap<String, String>>,
    /// Counts the unfinished jobs and the deferred scans, for the metrics.
    pub gauge: Gauge,
}

/// The jobs of an open tenant.
pub struct Jobs {
    tenant: Arc<TenantScope>,
    table: Arc<JobTable>,
    /// A kind's lock is held while one of its jobs begins or ends, so that nobody sees such a job half begun or half
    /// ended. Scans have none, since their queue's lock does that.
    transitions: HashMap<JobKind, Mutex<()>>,
}

impl JobTable {
    pub fn new(gauge: Gauge) -> Self {
        Self { unfinished: Mutex::default(), unrecorded: Mutex::default(), gauge }
    }

    /// Drops a job from memory, and leaves its row as it is.
    pub fn forget(&self, id: &str) {
        if let Some(job) = self.unfinished.lock().remove(id) {
            self.gauge.dec();
            job.ended.cancel();
        }
    }

    /// Gives up on the ends that are not stored, for a tenant that closes. Returns whether there were any. Those jobs are
    /// still stored as unfinished, and the tenant's next opening takes them up.
    pub fn forget_unrecorded(&self) -> bool {
        !std::mem::take(&mut *self.unrecorded.lock()).is_empty()
    }

    fn get(&self, id: &str) -> Option<Arc<Job>> {
        self.unfinished.lock().get(id).cloned()
    }
}

impl Job {
    pub fn has_ended(&self) -> bool {
        self.ended.is_cancelled()
    }
}

impl Jobs {
    pub fn new(tenant: Arc<TenantScope>, table: Arc<JobTable>) -> Self {
        let transitions =
            [JobKind::Task, JobKind::Organize, JobKind::Duplicates].map(|kind| (kind, Mutex::new(())));
        Self { tenant, table, transitions: transitions.into() }
    }

    /// Stores a queued job. Unless it is a scan, that is a conflict while another of its kind or task runs.
    ///
    /// `prepare` runs first, with the job's id, and may refuse the job.
    pub fn begin<T>(&self, new: &NewJob, prepare: impl FnOnce(&str) -> Result<T>) -> Result<(Arc<Job>, T)> {
        let NewJob { kind, task, trigger, request } = new;
        let _transition = self.lock_transitions(*kind);
        let lock = if *kind == JobKind::Scan {
            None
        } else {
            let conflict = || match task {
                Some(task) => format!("the task {task} is already running"),
                None => format!("another {kind} job is running; wait for it, or cancel it"),
            };
            Some(self.try_lock(*kind, task.as_deref())?.ok_or_else(|| Code::Conflict.because(conflict()))?)
        };
        let id = mediacell_store::random_id()?;
        let prepared = prepare(&id)?;
        self.tenant.library.insert_job(&id, *kind, task.as_deref(), &trigger.to_string(), request)?;
        Ok((self.register(id, new, lock), prepared))
    }

    /// Takes up a stored scan that an earlier server left unfinished, unless memory knows it already.
    pub fn resume_scan(&self, id: String) -> Option<Arc<Job>> {
        let is_known = self.table.get(&id).is_some() || self.table.unrecorded.lock().contains_key(&id);
        let scan = NewJob { kind: JobKind::Scan, task: None, trigger: Trigger::Start, request: Value::Null };
        (!is_known).then(|| self.register(id, &scan, None))
    }

    /// Begins a job at a caller's request, and runs `work` on a thread with what `prepare` returned. Returns the job's id.
    pub fn spawn<T: Send + 'static>(
        self: &Arc<Self>,
        kind: JobKind,
        prepare: impl FnOnce(&str) -> Result<T>,
        work: impl FnOnce(&Job, T) -> Result<JobResult> + Send + 'static,
    ) -> Result<String> {
        let new = NewJob { kind, task: None, trigger: Trigger::Request, request: json!({}) };
        let (job, prepared) = self.begin(&new, prepare)?;
        let id = job.id.clone();
        let jobs = Arc::clone(self);
        let run = move || {
            let start_and_work = AssertUnwindSafe(|| {
                jobs.tenant.library.start_job(&job.id)?;
                work(&job, prepared)
            });
            let outcome = catch_unwind(start_and_work)
                .unwrap_or_else(|_| Err(Code::Internal.because("the job met a bug")));
            jobs.end(&job, jobs.end_for(&job, outcome.map_err(|error| error.message)));
        };
        self.tenant.background.spawn_blocking_on(run, &self.tenant.core.runtime);
        Ok(id)
    }

    /// Returns the end of a job other than a scan, whose work has just returned `outcome`.
    pub fn end_for(&self, job: &Job, outcome: Result<JobResult, String>) -> JobEnd {
        // A task returns as usual when it is asked to stop, while the host's own work returns an error.
        let may_be_cut_short = outcome.is_err() || job.kind == JobKind::Task;
        let (state, error, result) = match outcome {
            _ if may_be_cut_short && self.tenant.closing.is_cancelled() => {
                (JobState::Failed, Some("the server stopped during the run".into()), JobResult::new())
            }
            outcome if may_be_cut_short && job.cancelled.is_cancelled() => {
                (JobState::Cancelled, None, outcome.unwrap_or_default())
            }
            Ok(result) => (JobState::Done, None, result),
            Err(error) => (JobState::Failed, Some(error), JobResult::new()),
        };
        JobEnd { state, error, report: None, result: Some(result) }
    }

    /// Stores a job's end, frees its lock and drops it from memory. This blocks.
    pub fn end(&self, job: &Job, end: JobEnd) {
        let _transition = self.lock_transitions(job.kind);
        if let Err(refusal) = self.tenant.library.end_job(&job.id, &end) {
            tracing::error!(tenant = %self.tenant.name, job = %job.id, "cannot record the job's end: {refusal}");
            let shown = end.error.clone().unwrap_or_else(|| refusal.to_string());
            self.record_later(job.id.clone(), end, shown);
        }
        drop(job.lock.lock().take());
        self.table.forget(&job.id);
    }

    /// Asks a job to stop, and returns once it has ended. A scan must have left its queue first, and its step may still be
    /// stopping afterwards. This blocks.
    pub fn cancel(&self, id: &str, kind: JobKind) -> Result<()> {
        // Nothing runs a scan that has left its queue, so its end is stored here.
        if kind == JobKind::Scan {
            return Ok(self.tenant.library.end_job(id, &JobEnd::of_scan(JobState::Cancelled, None, None))?);
        }
        // A job that is stored already may still be beginning.
        drop(self.lock_transitions(kind));
        if let Some(job) = self.table.get(id) {
            job.cancelled.cancel();
            self.tenant.core.runtime.block_on(job.ended.cancelled());
        }
        Ok(())
    }

    /// Returns the job of this kind or task that has not ended.
    pub fn find(&self, kind: JobKind, task: Option<&str>) -> Option<Arc<Job>> {
        self.table
            .unfinished
            .lock()
            .values()
            .find(|job| job.kind == kind && job.task.as_deref() == task)
            .cloned()
    }

    /// Returns whether closing the tenant now would cut a job short, or lose the end of one. Scans can pause.
    pub fn prevent_closing(&self) -> bool {
        self.table.unfinished.lock().values().any(|job| job.kind != JobKind::Scan)
            || !self.table.unrecorded.lock().is_empty()
    }

    /// Returns a stored job as the API shows it, with what only memory knows.
    pub fn describe(&self, mut record: JobRecord) -> v1::Job {
        if let Some(error) = self.table.unrecorded.lock().get(&record.id) {
            record.state = JobState::Failed;
            record.error = Some(error.clone());
            record.finished = Some(clock::now());
        }
        let progress = if record.finished.is_some() {
            let files = record.report.as_ref().map(|report| report.files);
            v1::Progress { phase: "finished".into(), done: files.unwrap_or(0), total: files, message: None }
        } else {
            self.table.get(&record.id).map(|job| Arc::clone(&job.progress)).unwrap_or_default().read()
        };
        v1::Job { progress: Some(progress), ..record.into() }
    }

    /// Takes the lock of a kind or task if it is free. Any such job that is stored as unfinished was then cut short by a
    /// crash, and is marked as failed.
    pub fn try_lock(&self, kind: JobKind, task: Option<&str>) -> Result<Option<JobLock>> {
        let lock = JobLock::try_take(&self.tenant, kind, task)?;
        if lock.is_some() {
            self.tenant.library.fail_interrupted(kind, task)?;
        }
        Ok(lock)
    }

    fn lock_transitions(&self, kind: JobKind) -> Option<MutexGuard<'_, ()>> {
        self.transitions.get(&kind).map(Mutex::lock)
    }

    fn register(&self, id: String, new: &NewJob, lock: Option<JobLock>) -> Arc<Job> {
        let is_scan = new.kind == JobKind::Scan;
        let job = Arc::new(Job {
            id: id.clone(),
            kind: new.kind,
            task: new.task.clone(),
            trigger: new.trigger,
            progress: Arc::default(),
            cancelled: if is_scan { CancellationToken::new() } else { self.tenant.closing.child_token() },
            ended: CancellationToken::new(),
            lock: Mutex::new(lock),
        });
        self.table.unfinished.lock().insert(id, Arc::clone(&job));
        self.table.gauge.inc();
        job
    }

    /// Keeps trying to store an end, as on a full disk. Until that works, the job shows as failed with `shown`.
    fn record_later(&self, id: String, end: JobEnd, shown: String) {
        self.table.unrecorded.lock().insert(id.clone(), shown);
        let library: Arc<Library> = Arc::clone(&self.tenant.library);
        let table = Arc::clone(&self.table);
        self.tenant.spawn(retry::until_done(move || {
            library.end_job(&id, &end)?;
            table.unrecorded.lock().remove(&id);
            Ok(())
        }));
    }
}
