//! Starts tasks when they are due.

use std::sync::Arc;
use std::time::Duration;

use mediacell_contract::Task;
use mediacell_store::{Row, clock};
use parking_lot::Mutex;

use super::Tasks;
use super::lookup::provider;
use crate::error::{Code, Result};
use crate::plugins::{Kind, LOOKUP_TASK, Loaded, Plugin};
use crate::service::Trigger;

/// The clock may be set, or the machine suspended, during a wait.
const LONGEST_WAIT: Duration = Duration::from_mins(1);

pub struct Scheduler {
    tasks: Arc<Tasks>,
    /// This is set once the tenant is being closed. The lock is held while due tasks are started.
    is_stopped: Mutex<bool>,
}

impl Scheduler {
    pub fn new(tasks: Arc<Tasks>) -> Self {
        Self { tasks, is_stopped: Mutex::new(false) }
    }

    /// Runs for as long as a server has the tenant open.
    pub async fn run(self: Arc<Self>) {
        let mut plugins = self.tasks.plugins.changes();
        loop {
            let scheduler = Arc::clone(&self);
            let wait = tokio::task::spawn_blocking(move || scheduler.start_due_tasks())
                .await
                .unwrap_or(LONGEST_WAIT);
            tokio::select! {
                () = tokio::time::sleep(wait) => {}
                () = self.tasks.schedules.changed.notified() => {}
                _ = plugins.changed() => {}
            }
        }
    }

    /// Has each metadata provider look at what a scan has brought.
    pub fn request_lookups(&self) {
        let plugins = self.tasks.plugins.loaded().unwrap_or_default();
        let providers = plugins.of_kind(Kind::MetadataProvider).map(|plugin| plugin.name().to_owned());
        self.tasks.tenant.retained.owed_lookups.lock().extend(providers);
        self.tasks.schedules.changed.notify_one();
    }

    /// Returns when the next of these plugins' tasks is due, in milliseconds since 1970. This blocks.
    pub fn next_due(&self, plugins: &Loaded) -> Result<Option<i64>> {
        let mut times = Vec::new();
        for plugin in plugins.all_running().iter().filter(|plugin| !plugin.is_tripped()) {
            let is_owed = self.tasks.tenant.retained.owed_lookups.lock().contains(plugin.name());
            if is_owed && plugin.is(Kind::MetadataProvider) {
                times.push(clock::now_millis());
            }
            for task in &plugin.exports.tasks {
                times.extend(self.tasks.schedules.of(plugin.name(), task)?.due);
            }
        }
        Ok(times.into_iter().min())
    }

    /// Lets no further task begin, unless a job runs or is just beginning. Returns whether it did. This does not block.
    pub fn try_stop(&self) -> bool {
        let Some(mut is_stopped) = self.is_stopped.try_lock() else { return false };
        *is_stopped = !self.tasks.jobs.prevent_closing();
        *is_stopped
    }

    /// Starts the tasks that are due, and returns how long it is until the next one.
    fn start_due_tasks(&self) -> Duration {
        let is_stopped = self.is_stopped.lock();
        if *is_stopped {
            return LONGEST_WAIT;
        }
        let plugins = self.tasks.plugins.loaded().unwrap_or_default();
        let mut wait = LONGEST_WAIT;
        for plugin in plugins.all_running().iter().filter(|plugin| !plugin.is_tripped()) {
            for task in &plugin.exports.tasks {
                match self.start_if_due(plugin, task) {
                    Ok(Some(due)) => {
                        wait = wait
                            .min(Duration::from_millis((due - clock::now_millis()).max(0).unsigned_abs()));
                    }
                    Ok(None) => {}
                    Err(error) if error.code == Code::Conflict => {}
                    Err(error) => {
                        let tenant = &self.tasks.tenant.name;
                        tracing::error!(%tenant, plugin = %plugin.name(), "cannot start {}: {error}", task.id);
                    }
                }
            }
        }
        wait
    }

    /// Returns when the task is next due. That is not known while it runs, since its end plans the next run.
    fn start_if_due(&self, plugin: &Plugin, task: &Task) -> Result<Option<i64>> {
        let Tasks { tenant, schedules, .. } = &*self.tasks;
        let name = plugin.name();
        if self.tasks.is_running(name, &task.id) {
            return Ok(None);
        }
        let is_lookup = task.id == LOOKUP_TASK && plugin.is(Kind::MetadataProvider);
        let is_owed = is_lookup && tenant.retained.owed_lookups.lock().remove(name);
        let due = schedules.of(name, task)?.due;
        if !is_owed && due.is_none_or(|due| due > clock::now_millis()) {
            return Ok(due);
        }
        // This comes first, so that a run which brings the server down is not the first thing that the next server does.
        schedules.plan_next(name, &task.id)?;
        if !is_lookup || tenant.library.next_lookup(&provider(plugin), Row::default())?.is_some() {
            self.tasks.start(name, &task.id, if is_owed { Trigger::Scan } else { Trigger::Schedule })?;
        }
        Ok(schedules.of(name, task)?.due)
    }
}
