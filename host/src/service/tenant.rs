//! One tenant, while a core runs.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use mediacell_proto::v1;
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;

use super::jobs::Jobs;
use super::rate::Bucket;
use super::{Core, Order, Trigger};
use crate::error::{Code, Result};
use crate::pipeline::Pipeline;
use crate::plugins::{Customer, Loaded};
use crate::store::Library;
use crate::tenant::{Quotas, TenantName};

/// Threads that one tenant's requests may block at once, so that no tenant can take them all.
const THREADS: usize = 16;
/// Its requests and streams that may be open at once.
const OPEN_REQUESTS: usize = 1024;

/// A tenant's library, plugins, jobs and allowances.
pub struct Tenant {
    /// Its name.
    pub name: TenantName,
    pub(super) core: Arc<Core>,
    pub(super) library: Library,
    pub(super) jobs: Jobs,
    /// Cancelled when the tenant is deleted or the core stops.
    pub(super) closing: CancellationToken,
    /// The quotas that were set for it; the others are the configuration's.
    pub(super) own_quotas: Mutex<v1::Quotas>,
    /// Bytes of the uploads under way.
    pub(super) uploading: AtomicU64,
    pub(super) threads: Arc<Semaphore>,
    open_requests: Arc<Semaphore>,
    rate: Mutex<Bucket>,
    plugins: Mutex<Option<Arc<Loaded>>>,
}

impl Tenant {
    pub(super) fn new(core: Arc<Core>, name: TenantName, library: Library, quotas: v1::Quotas) -> Self {
        Self {
            jobs: Jobs::new(core.metrics().queued_jobs(&name)),
            closing: core.stopping().child_token(),
            name,
            core,
            library,
            own_quotas: Mutex::new(quotas),
            uploading: AtomicU64::new(0),
            threads: Arc::new(Semaphore::new(THREADS)),
            open_requests: Arc::new(Semaphore::new(OPEN_REQUESTS)),
            rate: Mutex::default(),
            plugins: Mutex::default(),
        }
    }

    pub(super) fn quotas(&self) -> Quotas {
        self.core.config().quotas.with(&self.own_quotas.lock())
    }

    pub(super) fn roots(&self) -> Result<Vec<PathBuf>> {
        self.core.roots_of(&self.name)
    }

    /// Counts one request against the tenant's allowances, for as long as the permit is held.
    pub(super) fn admit(&self) -> Result<OwnedSemaphorePermit> {
        let rate = self.quotas().requests_per_second;
        if !self.rate.lock().take(rate, std::time::Instant::now()) {
            return Err(Code::RateLimited.because(format!("the tenant may make {rate} requests a second")));
        }
        let crowded = |_| {
            Code::RateLimited.because(format!("the tenant may have {OPEN_REQUESTS} requests open at once"))
        };
        Arc::clone(&self.open_requests).try_acquire_owned().map_err(crowded)
    }

    /// Its plugins, loaded on first use.
    pub(super) fn plugins(&self) -> Result<Arc<Loaded>> {
        let mut plugins = self.plugins.lock();
        if let Some(loaded) = &*plugins {
            return Ok(Arc::clone(loaded));
        }
        let customer = Customer {
            tenant: self.name.clone(),
            config: self.core.config(),
            choices: self.library.choices()?,
            quotas: self.quotas(),
            closed: self.core.private_paths().for_tenant(&self.name, &self.core.roots),
        };
        let loaded =
            self.core.runtime.block_on(self.closing.run_until_cancelled(self.core.loader.load(&customer)));
        let loaded =
            loaded.ok_or_else(|| Code::Cancelled.because("the plugins were not loaded in time"))??;
        Ok(Arc::clone(plugins.insert(Arc::new(loaded))))
    }

    pub(super) fn pipeline(&self) -> Result<Pipeline> {
        Ok(Pipeline::new(&*self.plugins()?, self.core.config().thumbnails.clone()))
    }

    /// Makes changed settings take effect: a running scan starts over with them, and a server queues one.
    pub(super) fn reload_plugins(self: &Arc<Self>) -> Result<()> {
        self.unload_plugins();
        if self.core.is_server() && !self.roots()?.is_empty() {
            self.queue_scan(Order::everything(), Trigger::Settings)?;
        }
        Ok(())
    }

    /// Returns once its jobs have paused and its workers are gone.
    pub(super) fn close(&self) {
        self.closing.cancel();
        self.jobs.join();
        self.unload_plugins();
    }

    fn unload_plugins(&self) {
        // Held throughout, so that `shutdown` comes before the next `initialize`.
        let mut plugins = self.plugins.lock();
        self.jobs.interrupt();
        if let Some(loaded) = plugins.take() {
            self.core.runtime.block_on(loaded.shut_down());
        }
    }
}
