//! Every party's meter, and the size of its allowances.

use std::collections::HashMap;
use std::sync::Arc;

use mediacell_store::TenantName;
use mediacell_supervisor::limits::MIB;
use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::cpu::{Activity, CpuShare, Throttle};
use super::memory::{Budget, Total};
use super::{Meter, OPEN_REQUESTS, max_transfers};

const THREADS: usize = 16;
const ANONYMOUS_THREADS: usize = 4;
/// This stays below the 512 blocking threads that a tokio runtime may have.
const ALL_THREADS: usize = 384;
const TOKEN_LOOKUPS: usize = 8;

const BYTES: usize = 64 * MIB;
const ALL_BYTES: usize = 512 * MIB;

/// The meters of one host.
pub struct Meters {
    shared: Shared,
    admins: Arc<Meter>,
    anonymous: Arc<Meter>,
    tenants: Mutex<HashMap<TenantName, TenantMeters>>,
    token_lookups: Semaphore,
}

/// A tenant's two meters. A request may wait for a plugin, and the plugin for a host function, so the two cannot share
/// their threads.
#[derive(Clone)]
struct TenantMeters {
    requests: Arc<Meter>,
    plugins: Arc<Meter>,
}

/// What several parties draw on together.
struct Shared {
    threads: Arc<Semaphore>,
    memory: Arc<Total>,
    activity: Arc<Activity>,
}

impl Default for Meters {
    fn default() -> Self {
        let shared = Shared::new(Arc::default());
        let for_admins = Shared::new(Arc::clone(&shared.activity));
        Self {
            admins: for_admins.meter("the admins' requests", THREADS, Throttle::Never),
            anonymous: shared.meter("the requests without a token", ANONYMOUS_THREADS, Throttle::Always),
            shared,
            tenants: Mutex::default(),
            token_lookups: Semaphore::new(TOKEN_LOOKUPS),
        }
    }
}

impl Meters {
    /// Returns the meter for admins, whichever tenant they act on. It shares no threads or memory with the others.
    pub fn of_admins(&self) -> Arc<Meter> {
        Arc::clone(&self.admins)
    }

    /// Returns the meter that all clients without a token share.
    pub fn of_anonymous(&self) -> Arc<Meter> {
        Arc::clone(&self.anonymous)
    }

    /// Returns the meter for the requests of a tenant's users and tokens.
    pub fn of_requests(&self, tenant: &TenantName) -> Arc<Meter> {
        self.of_tenant(tenant).requests
    }

    /// Returns the meter for the host functions and replies of a tenant's plugins.
    pub fn of_plugins(&self, tenant: &TenantName) -> Arc<Meter> {
        self.of_tenant(tenant).plugins
    }

    /// Drops the meters of a tenant that is closed or deleted.
    pub fn forget(&self, tenant: &TenantName) {
        self.tenants.lock().remove(tenant);
    }

    /// Waits for a permit to look a token up, which happens before the caller's party is known.
    pub async fn token_lookup(&self) -> Option<SemaphorePermit<'_>> {
        self.token_lookups.acquire().await.ok()
    }

    fn of_tenant(&self, tenant: &TenantName) -> TenantMeters {
        let meter = |party| self.shared.meter(party, THREADS, Throttle::BesideOthers(tenant.clone()));
        let new = || TenantMeters {
            requests: meter("the tenant's requests"),
            plugins: meter("the tenant's plugins"),
        };
        self.tenants.lock().entry(tenant.clone()).or_insert_with(new).clone()
    }
}

impl Shared {
    fn new(activity: Arc<Activity>) -> Self {
        Self { threads: Arc::new(Semaphore::new(ALL_THREADS)), memory: Total::new(ALL_BYTES), activity }
    }

    fn meter(&self, party: &'static str, threads: usize, throttle: Throttle) -> Arc<Meter> {
        Arc::new(Meter {
            open_requests: Arc::new(Semaphore::new(OPEN_REQUESTS)),
            transfers: Arc::new(Semaphore::new(max_transfers())),
            threads: Arc::new(Semaphore::new(threads)),
            all_threads: Arc::clone(&self.threads),
            cpu: CpuShare::new(throttle, Arc::clone(&self.activity)),
            memory: Budget::new(party, BYTES, Arc::clone(&self.memory)),
        })
    }
}
