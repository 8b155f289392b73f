//! One tenant, while it is open.

use std::mem::take;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use mediacell_proto::v1;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::chores::Chores;
use super::handover::withhold_foreign_items;
use super::jobs::Jobs;
use super::journals::Journals;
use super::retained::Retained;
use super::roster::Roster;
use super::tasks::Tasks;
use super::{Core, Weight, blocking};
use crate::error::{Code, Result};
use crate::rate::Bucket;
use crate::scan;
use crate::store::{self, JobKind, Library};
use crate::tenant::{Quotas, TenantName};

/// Embedded requests that it may make for each full one: more than a screen of thumbnails.
const EMBEDDED_PER_REQUEST: u32 = 250;

/// A handle of an open tenant.
///
/// Requests and jobs share one `Arc` of this, whose count tells whether the tenant is in use. The loops that run for as
/// long as it is open have handles of their own, and so do not keep it open.
pub struct Tenant(Arc<Instance>);

/// A tenant's library, plugins, jobs and allowances.
pub struct Instance {
    /// Its name.
    pub name: TenantName,
    pub(super) core: Arc<Core>,
    pub(super) library: Arc<Library>,
    pub(super) roster: Roster,
    pub(super) journals: Arc<Journals>,
    pub(super) retained: Arc<Retained>,
    pub(super) jobs: Arc<Jobs>,
    /// How many loads of its plugins are under way that no request has asked for.
    pub(super) waking: AtomicUsize,
    pub(super) tasks: Tasks,
    pub(super) chores: Chores,
    /// What must have ended before its plugins are shut down.
    pub(super) background: TaskTracker,
    /// Cancelled when the tenant is closed or the core stops.
    pub(super) closing: CancellationToken,
    /// The quotas that were set for it; the others are the configuration's.
    pub(super) own_quotas: Mutex<v1::Quotas>,
    /// Bytes of the uploads under way.
    pub(super) uploading: AtomicU64,
    rate: Mutex<Bucket>,
    embedded_rate: Mutex<Bucket>,
}

impl Deref for Tenant {
    type Target = Instance;

    fn deref(&self) -> &Instance {
        &self.0
    }
}

impl Tenant {
    /// A tenant whose library is damaged opens too, so that it can be managed. Each use of that library says why it fails.
    pub(super) fn open(core: Arc<Core>, name: TenantName, quotas: v1::Quotas) -> Result<Arc<Self>> {
        let retained = core.retained(&name);
        let opened = core.server.library(&name, &core.data_dir.library_database(&name));
        let roots = core.server.roots()?;
        let prepare = |library: Library| {
            withhold_foreign_items(&name, &library, &roots)?;
            Ok((library.last_event()?, library))
        };
        let (last_event, library) = match opened.and_then(prepare) {
            Err(damage) if damage.is_lasting() => {
                if core.is_server() && !retained.is_damage_logged.swap(true, SeqCst) {
                    tracing::error!(tenant = %name, "{}", crate::text::printable(&damage.to_string()));
                }
                (0, Library::unusable(&damage)?)
            }
            opened => opened?,
        };
        let library = Arc::new(library);
        let tenant = Arc::new(Self(Arc::new(Instance {
            roster: Roster::new(last_event),
            journals: Journals::new(name.clone(), Arc::clone(&library)),
            tasks: Tasks::default(),
            chores: Chores::default(),
            background: TaskTracker::new(),
            jobs: Arc::clone(&retained.jobs),
            retained,
            waking: AtomicUsize::new(0),
            closing: core.stopping().child_token(),
            name,
            core,
            library,
            own_quotas: Mutex::new(quotas),
            uploading: AtomicU64::new(0),
            rate: Mutex::default(),
            embedded_rate: Mutex::default(),
        })));
        [*tenant.rate.lock(), *tenant.embedded_rate.lock()] = take(&mut *tenant.retained.rates.lock());
        if tenant.is_damaged() {
            return Ok(tenant);
        }
        tenant.retained.is_damage_logged.store(false, SeqCst);
        if let Err(error) = tenant.recover_chores() {
            tracing::error!(tenant = %tenant.name, "cannot settle a job that was cut short: {error}");
        }
        if tenant.core.is_server() {
            // On a full disk they stay as they are, and the tenant can still be read.
            let _ = tenant.library.fail_interrupted(JobKind::Task, None);
            // If this fails, the tenant's turn to scan tries again and says why.
            let _ = tenant.store_deferred_scans();
        }
        Ok(tenant)
    }

    /// A handle that does not count as a use.
    pub(super) fn background_handle(&self) -> Arc<Self> {
        Arc::new(Self(Arc::clone(&self.0)))
    }

    pub(super) fn is_damaged(&self) -> bool {
        self.library.is_unusable()
    }

    pub(super) fn quotas(&self) -> Quotas {
        self.core.config().quotas.with(&self.own_quotas.lock())
    }

    pub(super) fn roots(&self) -> Result<Vec<PathBuf>> {
        self.core.roots_of(&self.name)
    }

    /// Whether an item's file may be opened for it now. Its root may be gone, and the folder another tenant's.
    pub(super) fn owns(&self, path: &Path) -> Result<bool> {
        Ok(scan::root_of(&self.roots()?, path).is_some() && !self.core.recent_private_paths().contains(path))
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
        self.jobs.await_step();
        self.background.close();
        self.core.runtime.block_on(self.background.wait());
        self.unload_plugins();
        self.journals.save();
        self.jobs.forget_unrecorded();
        *self.retained.rates.lock() = [take(&mut *self.rate.lock()), take(&mut *self.embedded_rate.lock())];
    }
}
