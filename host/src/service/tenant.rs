//! One tenant, while a core runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use mediacell_proto::v1;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::chores::Chores;
use super::jobs::Jobs;
use super::journals::Journals;
use super::roster::Roster;
use super::tasks::Tasks;
use super::{Core, Weight, blocking, retry};
use crate::error::{Code, Result};
use crate::rate::Bucket;
use crate::scan;
use crate::store::{self, JobKind, Library};
use crate::tenant::{Quotas, TenantName};

/// Embedded requests that it may make for each full one: more than a screen of thumbnails.
const EMBEDDED_PER_REQUEST: u32 = 250;

/// A tenant's library, plugins, jobs and allowances.
pub struct Tenant {
    /// Its name.
    pub name: TenantName,
    pub(super) core: Arc<Core>,
    pub(super) library: Arc<Library>,
    pub(super) roster: Roster,
    pub(super) journals: Arc<Journals>,
    pub(super) jobs: Jobs,
    pub(super) tasks: Tasks,
    pub(super) chores: Chores,
    /// What must have ended before its plugins are shut down.
    pub(super) background: TaskTracker,
    /// Cancelled when the tenant is deleted or the core stops.
    pub(super) closing: CancellationToken,
    /// The quotas that were set for it; the others are the configuration's.
    pub(super) own_quotas: Mutex<v1::Quotas>,
    /// Bytes of the uploads under way.
    pub(super) uploading: AtomicU64,
    rate: Mutex<Bucket>,
    embedded_rate: Mutex<Bucket>,
}

impl Tenant {
    pub(super) fn open(core: Arc<Core>, name: TenantName, quotas: v1::Quotas) -> Result<Arc<Self>> {
        let library = Arc::new(Library::open(&core.data_dir.library_database(&name))?);
        let tenant = Arc::new(Self {
            roster: Roster::new(library.last_event()?),
            journals: Journals::new(name.clone(), Arc::clone(&library)),
            tasks: Tasks::default(),
            chores: Chores::default(),
            background: TaskTracker::new(),
            jobs: Jobs::new(core.metrics().queued_jobs(&name)),
            closing: core.stopping().child_token(),
            name,
            core,
            library,
            own_quotas: Mutex::new(quotas),
            uploading: AtomicU64::new(0),
            rate: Mutex::default(),
            embedded_rate: Mutex::default(),
        });
        if let Err(error) = tenant.recover_chores() {
            tracing::error!(tenant = %tenant.name, "cannot settle a job that was cut short: {error}");
        }
        if tenant.core.is_server() {
            // On a full disk they stay as they are, and the tenant can still be read.
            let _ = tenant.library.fail_interrupted(JobKind::Task, None);
            tenant.start_background();
        }
        Ok(tenant)
    }

    pub(super) fn quotas(&self) -> Quotas {
        self.core.config().quotas.with(&self.own_quotas.lock())
    }

    pub(super) fn roots(&self) -> Result<Vec<PathBuf>> {
        self.core.roots_of(&self.name)
    }

    /// Whether an item's file may be opened for it now. Its root may be gone, and the folder another tenant's.
    pub(super) fn owns(&self, path: &Path) -> Result<bool> {
        Ok(scan::root_of(&self.roots()?, path).is_some() && !self.core.private_paths().contains(path))
    }

    /// Counts one request against the tenant's rate.
    pub(super) fn admit(&self, weight: Weight) -> Result<()> {
        let quota = self.quotas().requests_per_second;
        let (bucket, rate) = match weight {
            Weight::Full => (&self.rate, quota),
            Weight::Embedded => (&self.embedded_rate, quota.saturating_mul(EMBEDDED_PER_REQUEST)),
        };
        if !bucket.lock().take(rate, std::time::Duration::from_secs(1), std::time::Instant::now()) {
            return Err(Code::RateLimited.because(format!("the tenant may make {rate} requests a second")));
        }
        Ok(())
    }

    /// Uses the database from a task, which must not block.
    pub(super) async fn query<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Library) -> store::Result<T> + Send + 'static,
    ) -> Result<T> {
        let library = Arc::clone(&self.library);
        blocking(move || Ok(work(&library)?)).await
    }

    /// Returns once its jobs have paused and its workers are gone.
    pub(super) fn close(&self) {
        self.closing.cancel();
        self.jobs.join();
        self.background.close();
        self.core.runtime.block_on(self.background.wait());
        self.unload_plugins();
        self.journals.save();
    }

    fn start_background(self: &Arc<Self>) {
        let tenant = Arc::clone(self);
        let work = async move {
            let journals = Arc::clone(&tenant.journals).keep_saving();
            tokio::join!(
                tenant.keep_waking(),
                journals,
                Arc::clone(&tenant).send_couriers(),
                Arc::clone(&tenant).keep_schedules()
            );
        };
        self.background.spawn_on(self.closing.clone().run_until_cancelled_owned(work), &self.core.runtime);
    }

    /// Events and tasks wait for the plugins, and no request may come that would load them.
    async fn keep_waking(self: &Arc<Self>) {
        let tenant = Arc::clone(self);
        let wake = move || tenant.wake();
        if let Err(error) = blocking(wake.clone()).await {
            tracing::error!(tenant = %self.name, "cannot load the plugins: {error}");
            retry::until_done(wake).await;
        }
    }

    /// Bundled plugins do nothing unasked, so a tenant that can have no others loads them only when it needs them.
    fn wake(&self) -> Result<()> {
        let is_configured = self.core.config().plugins.settings.values().any(|it| it.enabled == Some(true));
        if self.name.is_default() || is_configured || !self.library.choices()?.is_empty() {
            self.plugins()?;
        }
        Ok(())
    }
}
