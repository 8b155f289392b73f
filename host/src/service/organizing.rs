//! Sets up the jobs that make, apply and undo a plan, and settles what a crash has left of one.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use super::chores::Chore;
use super::{Order, Tenant, Trigger};
use crate::error::{Code, Result};
use crate::organize::{Bounds, Direction, Mover, Planner};
use crate::plugins::Plugin;
use crate::store::{EventType, JobKind, Plan, PlanState};
use crate::{mounts, path_text, scan};

impl Tenant {
    /// Scans the plan's folder, so that the plan covers what is there now, and fills the plan.
    pub(super) fn make_plan(
        self: &Arc<Self>,
        chore: &Chore,
        mut plan: Plan,
        plugin: &Arc<Plugin>,
    ) -> Result<Value> {
        self.await_scan(chore, vec![path_text::encode(&plan.folder)])?;
        let Chore { progress, stop, .. } = chore;
        let (library, bounds, runtime) =
            (&*self.library, &self.bounds_for(&plan, Direction::Apply)?, &self.core.runtime);
        let max_failures = self.core.config().plugins.max_consecutive_failures.get();
        Planner { library, plan: &plan, plugin, max_failures, bounds, runtime, progress, stop }.run()?;
        plan.state = PlanState::Planned;
        library.save_plan(&plan)?;
        Ok(json!({"plan_id": plan.id}))
    }

    /// Applies or undoes a plan. No scan runs meanwhile, since it would see files in two places or in none.
    pub(super) fn run_plan(
        self: &Arc<Self>,
        chore: &Chore,
        mut plan: Plan,
        direction: Direction,
    ) -> Result<Value> {
        let _paused = self.jobs.hold();
        let (_scanning, bounds) = (self.lock_scans(&chore.stop)?, self.bounds_for(&plan, direction)?);
        let mover = Mover { library: &self.library, bounds: &bounds, stop: &chore.stop };
        self.recover_moves(&chore.stop)?;
        self.library.announce_run(&plan, EventType::OrganizeStarted, direction)?;
        let outcome = mover.run(&plan, direction, &chore.progress);
        plan.state = match (&outcome, direction) {
            (Ok(_), Direction::Apply) => PlanState::Applied,
            (Ok(true), Direction::Undo) => PlanState::Undone,
            // So that the next undo takes this plan again, and not the one before.
            _ => PlanState::Interrupted,
        };
        if plan.state != PlanState::Interrupted {
            self.library.save_plan(&plan)?;
        }
        let announced = self.library.announce_run(&plan, EventType::OrganizeCompleted, direction);
        // Plugins may make something else of a file under another name.
        if self.core.is_server() {
            let paths = [&plan.folder, &plan.destination].map(|path| path_text::encode(path)).into();
            let _ = self.queue_scan(Order { paths, ..Order::default() }, Trigger::Organize);
        }
        outcome.and(announced.map_err(Into::into)).map(|()| json!({"plan_id": plan.id}))
    }

    /// Settles the moves that a crash cut short. The caller holds the lock on scans.
    pub(super) fn recover_moves(&self, stop: &CancellationToken) -> Result<()> {
        Mover { library: &self.library, bounds: &self.bounds()?, stop }.recover()
    }

    /// Fails the chores of a host that is gone. A server's first scan settles their moves; a command does it here.
    pub(super) fn recover_chores(&self) -> Result<()> {
        for kind in [JobKind::Organize, JobKind::Duplicates] {
            if self.library.has_unfinished(kind)? {
                self.lock_chores(kind)?;
            }
        }
        if !self.core.is_server()
            && !self.library.moves_under_way()?.is_empty()
            && let Some(_alone) = self.lock_chores(JobKind::Organize)?
        {
            let _scanning = self.lock_scans(&self.closing)?;
            self.recover_moves(&self.closing)?;
        }
        Ok(())
    }

    /// Fails if the root that holds `path` looks like a disk that is not mounted. A new root is empty too, but has no items.
    pub(super) fn check_online(&self, path: &Path) -> Result<()> {
        let roots = self.roots()?;
        let Some(root) = scan::root_of(&roots, path) else { return Ok(()) };
        match scan::offline_reason(root) {
            Some(reason) if self.library.count(root)?.0 > 0 || !root.is_dir() => {
                Err(Code::Unavailable.because(format!("the root {} is offline: {reason}", root.display())))
            }
            _ => Ok(()),
        }
    }

    /// An undo goes by the plan's mounts alone, since the plan itself may have emptied a root.
    pub(super) fn bounds_for(&self, plan: &Plan, direction: Direction) -> Result<Bounds> {
        let bounds = self.bounds()?;
        let is_offline = |root: &&PathBuf| match direction {
            _ if plan.mounts.contains(&path_text::encode(root)) && !mounts::is_mount(root) => true,
            Direction::Apply => self.check_online(root).is_err(),
            Direction::Undo => !root.is_dir(),
        };
        Ok(Bounds { offline: bounds.roots.iter().filter(is_offline).cloned().collect(), ..bounds })
    }

    fn bounds(&self) -> Result<Bounds> {
        let closed = self.core.private_paths().for_tenant(&self.name, &self.core.roots);
        Ok(Bounds { roots: self.roots()?, closed, offline: Vec::new() })
    }
}
