//! Runs plugins' tasks, each as a job. No task overlaps itself, and one plugin's take turns.

mod lookup;
mod scheduler;

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use mediacell_contract::Id;
use mediacell_proto::v1;
use parking_lot::Mutex;
use serde_json::{Map, Value, json};
use tokio::sync::{Notify, Semaphore};
use tokio_util::sync::CancellationToken;

pub use self::lookup::Pace;
use super::{Tenant, Trigger};
use crate::broker::{Errand, TaskLink};
use crate::error::{Code, Error, Result};
use crate::plugins::{Kind, LOOKUP_TASK, Plugin, Setback, replies};
use crate::store::{JobKind, JobState};
use crate::supervisor::Call;
use crate::text::word;

/// How long a cancelled task may take to return.
const GRACE: Duration = Duration::from_secs(2);
/// A task keeps its worker for as long as it runs, so a tenant may hold few.
const RUNS_PER_TENANT: usize = 2;

type Outcome = Result<Map<String, Value>, String>;

pub struct Tasks {
    /// By job.
    runs: Mutex<HashMap<String, Arc<Run>>>,
    /// By plugin.
    turns: Mutex<HashMap<String, Arc<Semaphore>>>,
    room: Semaphore,
    /// Set once the tenant is being closed. It is held while due tasks are started.
    is_stopped: Mutex<bool>,
    /// Held while a schedule is read and written back.
    planning: Mutex<()>,
    /// Held while a run starts or ends, so that the next never takes one that is ending for an interrupted one.
    handover: Mutex<()>,
    replan: Notify,
}

struct Run {
    job: String,
    plugin: String,
    task: String,
    trigger: Trigger,
    link: Arc<TaskLink>,
    ended: CancellationToken,
    /// Also keeps out a command in another process.
    lock: File,
}

impl Default for Tasks {
    fn default() -> Self {
        let (runs, turns, is_stopped, planning, handover, replan) = Default::default();
        Self { runs, turns, room: Semaphore::new(RUNS_PER_TENANT), is_stopped, planning, handover, replan }
    }
}

impl Tasks {
    pub fn is_running(&self) -> bool {
        !self.runs.lock().is_empty()
    }

    pub fn progress(&self, job: &str) -> Option<v1::Progress> {
        let progress = self.runs.lock().get(job)?.link.progress.lock().clone();
        Some(v1::Progress {
            phase: "running".into(),
            done: progress.done,
            total: progress.total,
            message: progress.message,
        })
    }

    /// Returns once the run has ended, if it is one.
    pub async fn cancel(&self, job: &str) {
        let run = self.runs.lock().get(job).cloned();
        if let Some(run) = run {
            run.link.cancelled.cancel();
            run.ended.cancelled().await;
        }
    }
}

/// A task's name among jobs.
pub fn full_name(plugin: &str, task: &str) -> String {
    format!("{plugin}/{task}")
}

impl Tenant {
    /// Queues a run, and returns its job's id. It is a conflict while the task has one.
    pub(super) fn start_task(self: &Arc<Self>, plugin: &str, task: &str, trigger: Trigger) -> Result<String> {
        let (name, path) = (
            full_name(plugin, task),
            self.core.data_dir.job_lock(&self.name, &format!("task.{plugin}.{task}")),
        );
        let _handover = self.tasks.handover.lock();
        let lock = File::create(&path).map_err(Error::on("create", &path))?;
        lock.try_lock().map_err(|_| Code::Conflict.because(format!("the task {name} is already running")))?;
        let job = crate::random_id()?;
        self.library.fail_interrupted(JobKind::Task, Some(&name))?;
        self.library.insert_job(&job, JobKind::Task, Some(&name), &word(&trigger), &json!({}))?;
        let link = Arc::new(TaskLink { progress: Mutex::default(), cancelled: self.closing.child_token() });
        let ended = CancellationToken::new();
        let run = Arc::new(Run {
            job: job.clone(),
            plugin: plugin.into(),
            task: task.into(),
            trigger,
            link,
            ended,
            lock,
        });
        self.tasks.runs.lock().insert(job.clone(), Arc::clone(&run));
        self.jobs.gauge.inc();
        self.background.spawn_on(Arc::clone(self).see_through(run), &self.core.runtime);
        Ok(job)
    }

    async fn see_through(self: Arc<Self>, run: Arc<Run>) {
        let overdue = async {
            run.link.cancelled.cancelled().await;
            tokio::time::sleep(GRACE).await;
        };
        // Dropping the call kills its worker.
        let outcome = tokio::select! {
            outcome = self.perform(&run) => outcome,
            () = overdue => Ok(Map::new()),
            // The run may be on an earlier build, whose workers nobody else would end.
            () = self.roster.stopped(&run.plugin) => Err(Setback::Stopped.to_string()),
        };
        let (state, error, result) = match outcome {
            _ if self.closing.is_cancelled() => {
                (JobState::Failed, Some("the server stopped during the run".into()), Map::new())
            }
            outcome if run.link.cancelled.is_cancelled() => {
                (JobState::Cancelled, None, outcome.unwrap_or_default())
            }
            Ok(result) => (JobState::Done, None, result),
            Err(error) => (JobState::Failed, Some(error), Map::new()),
        };
        let _ = tokio::task::spawn_blocking(move || {
            let _handover = self.tasks.handover.lock();
            let planned = self.plan_next(&run.plugin, &run.task);
            let job = run.job.clone();
            self.record_end(&run.job, error.clone(), move |library| library.end_run(&job, state, error.as_deref(), &result));
            let _ = run.lock.unlock();
            if let Err(error) = planned {
                tracing::error!(tenant = %self.name, job = %run.job, "cannot plan a task's next run: {error}");
            }
            self.jobs.gauge.dec();
            self.tasks.runs.lock().remove(&run.job);
            run.ended.cancel();
            self.tasks.replan.notify_one();
        })
        .await;
    }

    async fn perform(self: &Arc<Self>, run: &Run) -> Outcome {
        let is_lookup = run.task == LOOKUP_TASK && self.owner_of(run)?.is(Kind::MetadataProvider);
        let turn = Arc::clone(
            self.tasks.turns.lock().entry(run.plugin.clone()).or_insert_with(|| Arc::new(Semaphore::new(1))),
        );
        // A look-up's calls are short, and give up their worker when it is needed.
        let wait = async {
            (turn.acquire().await, self.tasks.room.acquire().await, self.core.task_room.acquire().await)
        };
        let _held = if is_lookup { None } else { run.link.cancelled.run_until_cancelled(wait).await };
        if run.link.cancelled.is_cancelled() {
            return Ok(Map::new());
        }
        let job = run.job.clone();
        self.query(move |library| library.start_job(&job)).await.map_err(|error| error.message)?;
        if is_lookup {
            let looked_up = run.link.cancelled.run_until_cancelled(self.look_up_all(run)).await;
            return looked_up.unwrap_or_else(|| Ok(Map::new()));
        }
        let plugin = self.owner_of(run)?;
        let call =
            Call::with("run_task", &Id { id: run.task.clone() }, plugin.timeouts.background_secs.duration());
        let is_on_demand = run.trigger == Trigger::Request;
        let errand = Errand { task: Some(Arc::clone(&run.link)), ..Errand::default() };
        plugin
            .request(Call { errand, has_side_effects: true, is_on_demand, ..call }, replies::task_result)
            .await
            .map_err(|setback| setback.to_string())
    }

    /// The build that runs now, which may be newer than the run.
    fn owner_of(&self, run: &Run) -> Result<Arc<Plugin>, String> {
        let plugin = self.roster.loaded().and_then(|plugins| plugins.running(&run.plugin).cloned());
        let offers_it = |plugin: &Arc<Plugin>| {
            !plugin.is_tripped() && plugin.offers.tasks.iter().any(|it| it.id == run.task)
        };
        plugin.filter(offers_it).ok_or_else(|| "the plugin was stopped".into())
    }
}
