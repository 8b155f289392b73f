//! One tenant, while it is open.

use std::mem::take;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use mediacell_proto::v1;
use mediacell_store::{self as store, JobKind, Library, TenantName};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::background::Background;
use super::event_delivery::EventDelivery;
use super::handover::withhold_foreign_items;
use super::jobs::Jobs;
use super::organizer::Organizer;
use super::plugin_manager::PluginManager;
use super::retained::{RequestRates, Retained};
use super::scans::Scans;
use super::tasks::{Scheduler, Schedules, Tasks};
use super::{Core, Weight, blocking};
use crate::config::Quotas;
use crate::error::{Code, Error, Result};
use crate::plugins::Loaded;
use crate::scan;

/// A tenant may make this many embedded requests for each full one, which is more than a screen of thumbnails.
const EMBEDDED_PER_REQUEST: u32 = 250;

/// An open tenant, as the sum of its parts. Each part uses only those above it.
///
/// Requests and scans share one `Arc` of this, whose count tells whether the tenant is in use. Work in the background
/// holds only the parts that it needs, and so does not keep the tenant open.
pub struct Tenant {
    scope: Arc<TenantScope>,
    pub(super) jobs: Arc<Jobs>,
    pub(super) scans: Arc<Scans>,
    pub(super) organizer: Arc<Organizer>,
    pub(super) plugin_manager: Arc<PluginManager>,
    pub(super) events: Arc<EventDelivery>,
    pub(super) schedules: Arc<Schedules>,
    pub(super) tasks: Arc<Tasks>,
    pub(super) scheduler: Arc<Scheduler>,
    pub(super) background_work: Arc<Background>,
    /// The bytes of the uploads that are under way.
    pub(super) uploading: AtomicU64,
    rates: Mutex<RequestRates>,
}

/// What every part of a tenant needs.
pub struct TenantScope {
    pub name: TenantName,
    pub(super) core: Arc<Core>,
    pub(super) library: Arc<Library>,
    pub(super) retained: Arc<Retained>,
    /// Tracks the work that must have ended before the tenant's plugins are shut down.
    pub(super) background: TaskTracker,
    /// This is cancelled when the tenant is closed or the core stops.
    pub(super) closing: CancellationToken,
    /// The quotas that were set for this tenant. The others are the configuration's.
    pub(super) own_quotas: Mutex<v1::Quotas>,
}

impl Deref for Tenant {
    type Target = TenantScope;

    fn deref(&self) -> &TenantScope {
        &self.scope
    }
}

impl Tenant {
    /// Opens a tenant, even if its library is damaged, so that it can be managed. Each use of such a library says why
    /// it fails.
    pub(super) fn open(core: Arc<Core>, name: TenantName, quotas: v1::Quotas) -> Result<Arc<Self>> {
        let retained = core.retained(&name);
        let opened = core.server.library(&name, &core.data_dir.library_database(&name));
        let roots = core.server.roots()?;
        let prepare = |library: Library| {
            withhold_foreign_items(&name, &library, &roots)?;
            Ok((library.last_event()?, library))
        };
        let (last_event, library) = match opened.and_then(prepare) {
            Err(damage) if damage.is_permanent() => {
                if core.is_server() && !retained.is_damage_logged.swap(true, SeqCst) {
                    tracing::error!(tenant = %name, "{}", crate::text::printable(&damage.to_string()));
                }
                (0, Library::unusable(&damage)?)
            }
            opened => opened?,
        };
        let scope = TenantScope {
            name,
            library: Arc::new(library),
            retained,
            background: TaskTracker::new(),
            closing: core.stopping().child_token(),
            own_quotas: Mutex::new(quotas),
            core,
        };
        let tenant = Self::assemble(Arc::new(scope), last_event);
        if !tenant.is_damaged() {
            tenant.retained.is_damage_logged.store(false, SeqCst);
            tenant.recover_jobs();
        }
        Ok(Arc::new(tenant))
    }

    fn assemble(scope: Arc<TenantScope>, last_event: u64) -> Self {
        let retained = &scope.retained;
        let jobs = Arc::new(Jobs::new(scope.clone(), retained.jobs.clone()));
        let scans = Arc::new(Scans::new(scope.clone(), jobs.clone(), retained.scan_queue.clone()));
        let organizer = Arc::new(Organizer::new(scope.clone(), jobs.clone(), scans.clone()));
        let plugin_manager = Arc::new(PluginManager::new(scope.clone(), scans.clone(), last_event));
        let events = Arc::new(EventDelivery::new(scope.clone(), plugin_manager.clone()));
        let schedules = Arc::new(Schedules::new(scope.library.clone()));
        let tasks =
            Arc::new(Tasks::new(scope.clone(), jobs.clone(), plugin_manager.clone(), schedules.clone()));
        let task_scheduler = Arc::new(Scheduler::new(tasks.clone()));
        let background_work = Arc::new(Background {
            tenant: scope.clone(),
            scans: scans.clone(),
            plugins: plugin_manager.clone(),
            events: events.clone(),
            scheduler: task_scheduler.clone(),
            unrequested_loads: 0.into(),
        });
        let rates = Mutex::new(take(&mut *retained.rates.lock()));
        let uploading = AtomicU64::new(0);
        Self {
            scope,
            jobs,
            scans,
            organizer,
            plugin_manager,
            events,
            schedules,
            tasks,
            scheduler: task_scheduler,
            background_work,
            uploading,
            rates,
        }
    }

    /// Settles what an earlier host left unfinished.
    fn recover_jobs(&self) {
        if let Err(error) = self.organizer.recover_jobs() {
            tracing::error!(tenant = %self.name, "cannot settle a job that was cut short: {error}");
        }
        if self.core.is_server() {
            // On a full disk the jobs stay as they are, and the tenant can still be read.
            let _ = self.library.fail_interrupted(JobKind::Task, None);
            // If this fails, the tenant's turn to scan tries again and says why.
            let _ = self.scans.store_deferred();
        }
    }

    /// Returns the tenant's plugins, which are loaded on first use. This blocks.
    pub(super) fn plugins(&self) -> Result<Arc<Loaded>> {
        self.plugin_manager.get()
    }

    pub(super) fn cancel_job(&self, id: &str) -> Result<()> {
        let job = self.library.job(id)?.ok_or_else(|| Error::no_such("job", id))?;
        // This comes first, so that a scan can be stopped on a full disk too.
        self.scans.queue.withdraw(id);
        self.jobs.cancel(id, job.kind)
    }

    /// Counts one request against the tenant's rate.
    pub(super) fn admit(&self, weight: Weight) -> Result<()> {
        let quota = self.quotas().requests_per_second;
        let mut rates = self.rates.lock();
        let (bucket, rate) = match weight {
            Weight::Full => (&mut rates.full, quota),
            Weight::Embedded => (&mut rates.embedded, quota.saturating_mul(EMBEDDED_PER_REQUEST)),
        };
        if !bucket.take(rate, Duration::from_secs(1), Instant::now()) {
            return Err(Code::RateLimited.because(format!("the tenant may make {rate} requests a second")));
        }
        Ok(())
    }

    /// Returns once the tenant's scans have paused, its other jobs have ended and its workers are gone.
    pub(super) fn close(&self) {
        self.closing.cancel();
        self.scans.queue.await_step();
        self.background.close();
        self.core.runtime.block_on(self.background.wait());
        self.plugin_manager.unload();
        if self.retained.jobs.forget_unrecorded() {
            self.scans.queue.resume_again();
        }
        *self.retained.rates.lock() = take(&mut *self.rates.lock());
    }
}

impl TenantScope {
    pub(super) fn is_damaged(&self) -> bool {
        self.library.is_unusable()
    }

    pub(super) fn quotas(&self) -> Quotas {
        self.core.config().quotas.with(&self.own_quotas.lock())
    }

    pub(super) fn roots(&self) -> Result<Vec<PathBuf>> {
        self.core.roots_of(&self.name)
    }

    /// Returns whether an item's file may be opened for this tenant now. Its root may be gone, and the folder another's.
    pub(super) fn owns(&self, path: &Path) -> Result<bool> {
        Ok(scan::root_of(&self.roots()?, path).is_some() && !self.core.recent_private_paths().contains(path))
    }

    /// Uses the database from a future, which must not block.
    pub(super) async fn query<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Library) -> store::Result<T> + Send + 'static,
    ) -> Result<T> {
        let library = Arc::clone(&self.library);
        blocking(move || Ok(work(&library)?)).await
    }

    /// Runs `work` in the background until it ends or the tenant closes.
    pub(super) fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.background.spawn_on(self.closing.clone().run_until_cancelled_owned(work), &self.core.runtime);
    }
}
