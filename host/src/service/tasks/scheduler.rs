//! Starts tasks when they are due. The times are stored, so restarts neither lose nor repeat a run.

use std::sync::Arc;
use std::time::Duration;

use mediacell_contract::{self as contract, Task};

use super::lookup::provider;
use crate::error::{Code, Result};
use crate::plugins::{Kind, LOOKUP_TASK, Loaded, Plugin};
use crate::service::{Tenant, Trigger};
use crate::store::Schedule;
use crate::{clock, schedule};

/// The clock may be set, or the machine suspended, during a wait.
const LONGEST_WAIT: Duration = Duration::from_mins(1);

impl Tenant {
    pub(in crate::service) async fn keep_schedules(self: Arc<Self>) {
        let mut plugins = self.roster.current.subscribe();
        loop {
            let tenant = Arc::clone(&self);
            let wait =
                tokio::task::spawn_blocking(move || tenant.start_due_tasks()).await.unwrap_or(LONGEST_WAIT);
            tokio::select! {
                () = tokio::time::sleep(wait) => {}
                () = self.tasks.replan.notified() => {}
                _ = plugins.changed() => {}
            }
        }
    }

    /// Has each provider look at what a scan has brought.
    pub(in crate::service) fn owe_lookups(&self) {
        let plugins = self.roster.loaded().unwrap_or_default();
        self.retained
            .owed_lookups
            .lock()
            .extend(plugins.of_kind(Kind::MetadataProvider).map(|it| it.name().to_owned()));
        self.tasks.replan.notify_one();
    }

    /// When the next of these plugins' tasks is due, in milliseconds since 1970.
    pub(in crate::service) fn next_task(&self, plugins: &Loaded) -> Result<Option<i64>> {
        let mut times = Vec::new();
        for plugin in plugins.all_running().iter().filter(|plugin| !plugin.is_tripped()) {
            let is_owed = self.retained.owed_lookups.lock().contains(plugin.name());
            times.extend((is_owed && plugin.is(Kind::MetadataProvider)).then(clock::now_millis));
            for task in &plugin.offers.tasks {
                times.extend(self.schedule_of(plugin.name(), task)?.due);
            }
        }
        Ok(times.into_iter().min())
    }

    /// Lets no further task begin, unless one runs or is just beginning. Returns whether it did. This does not block.
    pub(in crate::service) fn stop_scheduling(&self) -> bool {
        let Some(mut is_stopped) = self.tasks.is_stopped.try_lock() else { return false };
        *is_stopped = !self.has_runs();
        *is_stopped
    }

    /// A task's schedule. It is made anew when its plugin's default has changed.
    pub(in crate::service) fn schedule_of(&self, plugin: &str, task: &Task) -> Result<Schedule> {
        let _planning = self.tasks.planning.lock();
        match self.library.schedule(plugin, &task.id)? {
            Some(stored) if stored.is_chosen || stored.triggers == task.triggers => Ok(stored),
            _ => self.plan(plugin, &task.id, task.triggers.clone(), false),
        }
    }

    /// Gives a task the tenant's own triggers, or else its plugin's.
    pub(in crate::service) fn choose_schedule(
        &self,
        plugin: &str,
        task: &Task,
        chosen: Option<Vec<contract::Trigger>>,
    ) -> Result<()> {
        let (_planning, is_chosen) = (self.tasks.planning.lock(), chosen.is_some());
        self.plan(plugin, &task.id, chosen.unwrap_or_else(|| task.triggers.clone()), is_chosen)?;
        self.tasks.replan.notify_one();
        Ok(())
    }

    /// Counts from now, so that the times which passed during a run are skipped.
    pub(super) fn plan_next(&self, plugin: &str, task: &str) -> Result<()> {
        let _planning = self.tasks.planning.lock();
        let stored = self.library.schedule(plugin, task)?;
        stored.map_or(Ok(()), |it| self.plan(plugin, task, it.triggers, it.is_chosen).map(drop))
    }

    fn plan(
        &self,
        plugin: &str,
        task: &str,
        triggers: Vec<contract::Trigger>,
        is_chosen: bool,
    ) -> Result<Schedule> {
        let planned = Schedule { due: schedule::next(&triggers, clock::now_millis()), triggers, is_chosen };
        self.library.set_schedule(plugin, task, &planned)?;
        Ok(planned)
    }

    /// Returns how long it is until the next is due.
    fn start_due_tasks(self: &Arc<Self>) -> Duration {
        let is_stopped = self.tasks.is_stopped.lock();
        if *is_stopped {
            return LONGEST_WAIT;
        }
        let (plugins, mut wait) = (self.roster.loaded().unwrap_or_default(), LONGEST_WAIT);
        for plugin in plugins.all_running().iter().filter(|plugin| !plugin.is_tripped()) {
            for task in &plugin.offers.tasks {
                match self.start_if_due(plugin, task) {
                    Ok(due) => {
                        let left = due.map(|due| {
                            Duration::from_millis((due - clock::now_millis()).max(0).unsigned_abs())
                        });
                        wait = wait.min(left.unwrap_or(wait));
                    }
                    Err(error) if error.code == Code::Conflict => {}
                    Err(error) => {
                        tracing::error!(tenant = %self.name, plugin = %plugin.name(), "cannot start {}: {error}", task.id);
                    }
                }
            }
        }
        wait
    }

    /// Returns when it is due, unless it is running, whose end plans the next run.
    fn start_if_due(self: &Arc<Self>, plugin: &Plugin, task: &Task) -> Result<Option<i64>> {
        let name = plugin.name();
        if self.tasks.runs.lock().values().any(|run| run.plugin == name && run.task == task.id) {
            return Ok(None);
        }
        let is_lookup = task.id == LOOKUP_TASK && plugin.is(Kind::MetadataProvider);
        let is_owed = is_lookup && self.retained.owed_lookups.lock().remove(name);
        let due = self.schedule_of(name, task)?.due;
        if !is_owed && due.is_none_or(|due| due > clock::now_millis()) {
            return Ok(due);
        }
        // First, so that a run which brings the server down is not the first thing that the next one does.
        self.plan_next(name, &task.id)?;
        if !is_lookup || self.library.next_lookup(&provider(plugin), crate::store::Row::default())?.is_some()
        {
            self.start_task(name, &task.id, if is_owed { Trigger::Scan } else { Trigger::Schedule })?;
        }
        Ok(self.schedule_of(name, task)?.due)
    }
}
