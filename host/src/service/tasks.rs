//! Runs plugins' tasks, each as a job. No task overlaps itself, and one plugin's tasks take turns.

mod lookup;
mod scheduler;
mod schedules;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use mediacell_contract::Id;
use mediacell_store::{JobEnd, JobKind};
use mediacell_supervisor::CallMode;
use parking_lot::Mutex;
use serde_json::json;
use tokio::sync::Semaphore;

pub use self::lookup::RateLimiter;
pub use self::scheduler::Scheduler;
pub use self::schedules::Schedules;
use super::jobs::{Job, JobResult, Jobs, NewJob, Trigger};
use super::plugin_manager::PluginManager;
use super::tenant::TenantScope;
use crate::broker::TaskLink;
use crate::error::Result;
use crate::plugins::{Kind, LOOKUP_TASK, Plugin, PluginError, json_call, replies};
use crate::progress::Phase;

/// A cancelled task may take this long to return.
const GRACE: Duration = Duration::from_secs(2);
/// A task keeps its worker for as long as it runs, so a tenant may run only a few at once.
const RUNS_PER_TENANT: usize = 2;

/// The tasks of an open tenant.
pub struct Tasks {
    tenant: Arc<TenantScope>,
    jobs: Arc<Jobs>,
    plugins: Arc<PluginManager>,
    schedules: Arc<Schedules>,
    /// Each plugin has one permit.
    plugin_turns: Mutex<HashMap<String, Arc<Semaphore>>>,
    tenant_turns: Semaphore,
}

/// One run of a task.
struct TaskRun {
    tasks: Arc<Tasks>,
    job: Arc<Job>,
    plugin: String,
    task: String,
}

/// Returns the name by which jobs know a task.
pub fn full_name(plugin: &str, task: &str) -> String {
    format!("{plugin}/{task}")
}

impl Tasks {
    pub fn new(
        tenant: Arc<TenantScope>,
        jobs: Arc<Jobs>,
        plugins: Arc<PluginManager>,
        schedules: Arc<Schedules>,
    ) -> Self {
        let tenant_turns = Semaphore::new(RUNS_PER_TENANT);
        Self { tenant, jobs, plugins, schedules, plugin_turns: Mutex::default(), tenant_turns }
    }

    /// Queues a run, and returns its job's id. That is a conflict while the task has a run. This blocks.
    pub fn start(self: &Arc<Self>, plugin: &str, task: &str, trigger: Trigger) -> Result<String> {
        let new =
            NewJob { kind: JobKind::Task, task: Some(full_name(plugin, task)), trigger, request: json!({}) };
        let (job, ()) = self.jobs.begin(&new, |_| Ok(()))?;
        let id = job.id.clone();
        let run = TaskRun { tasks: Arc::clone(self), job, plugin: plugin.into(), task: task.into() };
        self.tenant.background.spawn_on(run.run_to_end(), &self.tenant.core.runtime);
        Ok(id)
    }

    fn is_running(&self, plugin: &str, task: &str) -> bool {
        self.jobs.find(JobKind::Task, Some(&full_name(plugin, task))).is_some()
    }
}

impl TaskRun {
    async fn run_to_end(self) {
        let grace_is_over = async {
            self.job.cancelled.cancelled().await;
            tokio::time::sleep(GRACE).await;
        };
        // Dropping the call kills its worker.
        let outcome = tokio::select! {
            outcome = self.run() => outcome,
            () = grace_is_over => Ok(JobResult::new()),
            // The run may be on an earlier build, whose workers nobody else would end.
            () = self.tasks.plugins.stopped(&self.plugin) => Err(PluginError::Stopped.to_string()),
        };
        let end = self.tasks.jobs.end_for(&self.job, outcome);
        let _ = tokio::task::spawn_blocking(move || self.finish(end)).await;
    }

    fn finish(self, end: JobEnd) {
        let Tasks { tenant, jobs, schedules, .. } = &*self.tasks;
        if let Err(error) = schedules.plan_next(&self.plugin, &self.task) {
            tracing::error!(tenant = %tenant.name, job = %self.job.id, "cannot plan a task's next run: {error}");
        }
        jobs.end(&self.job, end);
        schedules.changed.notify_one();
    }

    async fn run(&self) -> Result<JobResult, String> {
        let Tasks { tenant, plugin_turns, tenant_turns, .. } = &*self.tasks;
        let Job { id, cancelled, progress, trigger, .. } = &*self.job;
        let is_lookup = self.task == LOOKUP_TASK && self.current_build()?.is(Kind::MetadataProvider);
        let plugin_turn = Arc::clone(
            plugin_turns.lock().entry(self.plugin.clone()).or_insert_with(|| Arc::new(Semaphore::new(1))),
        );
        let take_turns = async {
            (
                plugin_turn.acquire().await,
                tenant_turns.acquire().await,
                tenant.core.task_turns.acquire().await,
            )
        };
        // A lookup needs no turn, since its calls are short and give up their worker when it is needed.
        let _turns = if is_lookup { None } else { cancelled.run_until_cancelled(take_turns).await };
        if cancelled.is_cancelled() {
            return Ok(JobResult::new());
        }
        progress.begin(Phase::Running, None);
        let id = id.clone();
        tenant.query(move |library| library.start_job(&id)).await.map_err(|error| error.message)?;
        if is_lookup {
            let looked_up = cancelled.run_until_cancelled(lookup::look_up_all(self)).await;
            return looked_up.unwrap_or_else(|| Ok(JobResult::new()));
        }
        let plugin = self.current_build()?;
        let mut call =
            json_call("run_task", &Id { id: self.task.clone() }, plugin.timeouts.background_secs.duration());
        call.mode = CallMode::OnceUninterrupted;
        call.context.is_on_demand = *trigger == Trigger::Request;
        call.context.task = Some(TaskLink { progress: Arc::clone(progress), cancelled: cancelled.clone() });
        plugin.request(call, replies::task_result).await.map_err(|error| error.to_string())
    }

    /// Returns the plugin's build that runs now, which may be newer than the run.
    fn current_build(&self) -> Result<Arc<Plugin>, String> {
        let plugin = self.tasks.plugins.loaded().and_then(|plugins| plugins.running(&self.plugin).cloned());
        let has_task = |plugin: &Arc<Plugin>| {
            !plugin.is_tripped() && plugin.exports.tasks.iter().any(|task| task.id == self.task)
        };
        plugin.filter(has_task).ok_or_else(|| PluginError::Stopped.to_string())
    }
}
