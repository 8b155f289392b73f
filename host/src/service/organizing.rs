//! Sets up the jobs that make, apply and undo a plan, and settles what a crash has left of one.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use super::chores::Chore;
use super::{Order, Tenant, Trigger};
use crate::error::{Code, Result};
use crate::organize::{Bounds, Direction, Mover, Planner};
use crate::plugins::Plugin;
use crate::store::{EventType, JobKind, Plan, PlanState};
use crate::{path_text, scan};

const SCAN_TICK: Duration = Duration::from_millis(20);

impl Tenant {
    /// Scans the plan's folder, so that the plan covers what is there now, and fills the plan.
    pub(super) fn make_plan(
        self: &Arc<Self>,
        chore: &Chore,
        mut plan: Plan,
        plugin: &Arc<Plugin>,
    ) -> Result<Value> {
        let order =
            Order { paths: vec![path_text::encode(&plan.folder)], no_thumbnails: true, only_settled: false };
        let scan = self.queue_scan(order, Trigger::Request)?;
        while let Some(progress) = self.jobs.progress(&scan) {
            if chore.stop.is_cancelled() {
                return Err(Code::Cancelled.because("planning was stopped"));
            }
            chore.progress.mirror(&progress);
            std::thread::sleep(SCAN_TICK);
        }
        if let Some(why) = self.library.job(&scan)?.and_then(|job| job.error) {
            return Err(Code::Unavailable.because(format!("cannot scan {}: {why}", plan.folder.display())));
        }
        let Chore { progress, stop, .. } = chore;
        let (library, bounds, runtime) = (&*self.library, &self.bounds()?, &self.core.runtime);
        Planner { library, plan: &plan, plugin, bounds, runtime, progress, stop }.run()?;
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
        let (_scanning, bounds) = (self.lock_scans(&chore.stop)?, self.bounds()?);
        let mover = Mover { library: &self.library, bounds: &bounds, stop: &chore.stop };
        mover.recover()?;
        self.library.announce_run(&plan, EventType::OrganizeStarted, direction)?;
        let outcome = mover.run(&plan, direction, &chore.progress);
        if outcome.is_ok() {
            plan.state = if direction == Direction::Apply { PlanState::Applied } else { PlanState::Undone };
            self.library.save_plan(&plan)?;
        } else {
            plan.state = PlanState::Interrupted;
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

    fn bounds(&self) -> Result<Bounds> {
        Ok(Bounds {
            roots: self.roots()?,
            closed: self.core.private_paths().for_tenant(&self.name, &self.core.roots),
        })
    }
}
