//! When each task is next due. The times are stored, so a restart neither loses nor repeats a run. Every method blocks.

use std::sync::Arc;

use mediacell_contract::{Task, Trigger};
use mediacell_store::{Library, Schedule, clock};
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::error::Result;
use crate::plugins::schedule;

pub struct Schedules {
    library: Arc<Library>,
    /// This lock is held while a schedule is read and written back.
    planning: Mutex<()>,
    /// Wakes the scheduler when something may have become due sooner.
    pub(super) changed: Notify,
}

impl Schedules {
    pub fn new(library: Arc<Library>) -> Self {
        Self { library, planning: Mutex::default(), changed: Notify::new() }
    }

    /// Returns a task's schedule, which is made anew when its plugin's default has changed.
    pub fn of(&self, plugin: &str, task: &Task) -> Result<Schedule> {
        let _planning = self.planning.lock();
        match self.library.schedule(plugin, &task.id)? {
            Some(stored) if stored.is_chosen || stored.triggers == task.triggers => Ok(stored),
            _ => self.plan(plugin, &task.id, task.triggers.clone(), false),
        }
    }

    /// Gives a task the tenant's own triggers, or with `None` its plugin's.
    pub fn choose(&self, plugin: &str, task: &Task, chosen: Option<Vec<Trigger>>) -> Result<()> {
        let _planning = self.planning.lock();
        let is_chosen = chosen.is_some();
        self.plan(plugin, &task.id, chosen.unwrap_or_else(|| task.triggers.clone()), is_chosen)?;
        self.changed.notify_one();
        Ok(())
    }

    /// Plans the next run from now, so that the times which passed during a run are skipped.
    pub(super) fn plan_next(&self, plugin: &str, task: &str) -> Result<()> {
        let _planning = self.planning.lock();
        if let Some(stored) = self.library.schedule(plugin, task)? {
            self.plan(plugin, task, stored.triggers, stored.is_chosen)?;
        }
        Ok(())
    }

    fn plan(&self, plugin: &str, task: &str, triggers: Vec<Trigger>, is_chosen: bool) -> Result<Schedule> {
        let planned = Schedule { due: schedule::next(&triggers, clock::now_millis()), triggers, is_chosen };
        self.library.set_schedule(plugin, task, &planned)?;
        Ok(planned)
    }
}
