//! Sets up the jobs that make, apply and undo a plan, and settles what a crash has left of one.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use mediacell_store::{EventType, JobKind, Plan, PlanState};
use tokio_util::sync::CancellationToken;

use super::jobs::{Job, JobLock, JobResult, Jobs};
use super::scans::Scans;
use super::tenant::TenantScope;
use super::{ScanRequest, Trigger};
use crate::error::{Code, Result};
use crate::files::{mounts, path_text};
use crate::organize::{Bounds, Direction, Mover, Planner};
use crate::plugins::Plugin;
use crate::scan;

/// Organizes the files of an open tenant.
pub struct Organizer {
    tenant: Arc<TenantScope>,
    jobs: Arc<Jobs>,
    scans: Arc<Scans>,
}

impl Organizer {
    pub fn new(tenant: Arc<TenantScope>, jobs: Arc<Jobs>, scans: Arc<Scans>) -> Self {
        Self { tenant, jobs, scans }
    }

    /// Scans the plan's folder, so that the plan covers what is there now, and fills the plan.
    pub fn make_plan(&self, job: &Job, mut plan: Plan, plugin: &Arc<Plugin>) -> Result<JobResult> {
        self.scans.run_for(job, vec![path_text::encode(&plan.folder)])?;
        let Job { progress, cancelled: stop, .. } = job;
        let library = &*self.tenant.library;
        let bounds = &self.bounds_for(&plan, Direction::Apply)?;
        let runtime = &self.tenant.core.runtime;
        let max_failures = self.tenant.core.config().plugins.max_consecutive_failures.get();
        Planner { library, plan: &plan, plugin, max_failures, bounds, runtime, progress, stop }.run()?;
        plan.state = PlanState::Planned;
        library.save_plan(&plan)?;
        Ok(result_of(&plan))
    }

    /// Applies or undoes a plan. No scan runs meanwhile, since it would see files in two places or in none.
    pub fn run_plan(&self, job: &Job, mut plan: Plan, direction: Direction) -> Result<JobResult> {
        let _paused = self.scans.queue.pause();
        let _scanning = JobLock::for_scanning(&self.tenant, &job.cancelled)?;
        let bounds = self.bounds_for(&plan, direction)?;
        let mover = Mover { library: &self.tenant.library, bounds: &bounds, stop: &job.cancelled };
        self.recover_moves(&job.cancelled)?;
        self.tenant.library.announce_run(&plan, EventType::OrganizeStarted, direction)?;
        let outcome = mover.run(&plan, direction, &job.progress);
        plan.state = match (&outcome, direction) {
            (Ok(_), Direction::Apply) => PlanState::Applied,
            (Ok(true), Direction::Undo) => PlanState::Undone,
            // This state makes the next undo take this plan again, and not the one before.
            _ => PlanState::Interrupted,
        };
        if plan.state != PlanState::Interrupted {
            self.tenant.library.save_plan(&plan)?;
        }
        let announced = self.tenant.library.announce_run(&plan, EventType::OrganizeCompleted, direction);
        // Plugins may make something else of a file under another name.
        if self.tenant.core.is_server() {
            let paths = [&plan.folder, &plan.destination].map(|path| path_text::encode(path)).into();
            let _ = self.scans.request(ScanRequest { paths, ..ScanRequest::default() }, Trigger::Organize);
        }
        outcome.and(announced.map_err(Into::into)).map(|()| result_of(&plan))
    }

    /// Settles the moves that a crash cut short. The caller holds the lock on scans.
    pub fn recover_moves(&self, stop: &CancellationToken) -> Result<()> {
        Mover { library: &self.tenant.library, bounds: &self.bounds()?, stop }.recover()
    }

    /// Fails the jobs of a host that is gone. A server's first scan settles their moves; a command does it here.
    pub fn recover_jobs(&self) -> Result<()> {
        for kind in [JobKind::Organize, JobKind::Duplicates] {
            if self.tenant.library.has_unfinished(kind)? {
                self.jobs.try_lock(kind, None)?;
            }
        }
        if !self.tenant.core.is_server()
            && !self.tenant.library.moves_under_way()?.is_empty()
            && let Some(_alone) = self.jobs.try_lock(JobKind::Organize, None)?
        {
            let _scanning = JobLock::for_scanning(&self.tenant, &self.tenant.closing)?;
            self.recover_moves(&self.tenant.closing)?;
        }
        Ok(())
    }

    /// Fails if the root that holds `path` looks like a disk that is not mounted. A new root is empty too, but has no items.
    pub fn check_online(&self, path: &Path) -> Result<()> {
        let roots = self.tenant.roots()?;
        let Some(root) = scan::root_of(&roots, path) else { return Ok(()) };
        match scan::offline_reason(root) {
            Some(reason) if self.tenant.library.count(root)?.0 > 0 || !root.is_dir() => {
                Err(Code::Unavailable.because(format!("the root {} is offline: {reason}", root.display())))
            }
            _ => Ok(()),
        }
    }

    /// Returns where a run may move files. An undo tells offline roots by the plan's mounts alone, since the plan
    /// itself may have emptied a root.
    pub fn bounds_for(&self, plan: &Plan, direction: Direction) -> Result<Bounds> {
        let bounds = self.bounds()?;
        let is_offline = |root: &&PathBuf| match direction {
            _ if plan.mounts.contains(&path_text::encode(root)) && !mounts::is_mount(root) => true,
            Direction::Apply => self.check_online(root).is_err(),
            Direction::Undo => !root.is_dir(),
        };
        Ok(Bounds { offline: bounds.roots.iter().filter(is_offline).cloned().collect(), ..bounds })
    }

    fn bounds(&self) -> Result<Bounds> {
        let closed = self.tenant.core.private_paths().for_tenant(&self.tenant.name, &self.tenant.core.roots);
        Ok(Bounds { roots: self.tenant.roots()?, closed, offline: Vec::new() })
    }
}

fn result_of(plan: &Plan) -> JobResult {
    JobResult::from_iter([("plan_id".into(), plan.id.clone().into())])
}
