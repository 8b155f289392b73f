//! The table of open tenants. A tenant opens when it is needed, and [`upkeep`] closes it again.
//!
//! A tenant has at most one slot in the table. The slot is `Busy` while a [`Claim`] opens, closes, restores or deletes
//! the tenant, and whoever wants that tenant waits meanwhile. The table's own lock is never held across I/O.

mod upkeep;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use mediacell_store::{Library, TenantName};
use parking_lot::{Condvar, Mutex, MutexGuard};

use self::upkeep::Alarm;
use super::retained::Retained;
use super::scans::ScanQueue;
use super::{Core, Tenant};
use crate::error::{Code, Error, Result};

/// Past this many open tenants, the idle ones are closed early.
const MAX_KEPT: usize = 64;
/// An open tenant has 3 to 11 descriptors. These divisors leave most of the process's limit to connections and scans.
const DESCRIPTORS_PER_KEPT: usize = 32;
const DESCRIPTORS_PER_OPEN: usize = 12;
/// How long a request waits for an idle tenant to make room. That tenant's plugins may be slow to shut down.
const ROOM_TIMEOUT: Duration = Duration::from_millis(250);
/// How long a request waits for room if it would otherwise be refused.
const LIMIT_TIMEOUT: Duration = Duration::from_secs(2);
/// A slot that is busy for longer, as in a large migration, may keep only so many threads waiting.
const BUSY_TIMEOUT: Duration = Duration::from_secs(1);
const MAX_WAITERS: usize = 16;
/// How many tenants are reloaded or closed in parallel.
const MAX_PARALLEL: usize = 8;

pub struct OpenTenants {
    table: Mutex<Table>,
    /// This is notified whenever a busy slot is freed or filled.
    changed: Condvar,
    max_kept: usize,
    /// Once requests hold this many tenants open, a request for another is refused.
    max_open: usize,
}

#[derive(Default)]
struct Table {
    slots: HashMap<TenantName, Slot>,
    retained: HashMap<TenantName, Arc<Retained>>,
    /// When closed tenants must be opened, though nobody asks for them.
    alarms: HashMap<TenantName, Alarm>,
    /// How many threads are opening a tenant for its alarm.
    opening: usize,
    has_closed_any: bool,
}

enum Slot {
    /// Each waiting thread holds a clone of `waiters`.
    Busy {
        since: Instant,
        waiters: Arc<()>,
    },
    Open(Open),
}

struct Open {
    /// The tenant is in use for as long as anyone else holds a clone of this.
    tenant: Arc<Tenant>,
    used: Instant,
    /// Whether a request has used it. Those that only the server's own work has opened are closed first.
    is_requested: bool,
    /// This is set while a thread finds out whether the tenant can be closed. Any use clears it.
    is_leaving: bool,
    /// The tenant had work left at the last check, and is not checked again before this time.
    spared_until: Instant,
}

/// Why a tenant is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Demand {
    /// A caller with a token wants it.
    Request,
    /// An admin wants it, whom no tenant can shut out.
    Admin,
    /// A caller without a token wants it, and gets only room that nobody else uses.
    Anonymous,
    /// The server's own work needs it. That work bounds itself.
    Background,
}

impl Demand {
    fn is_request(self) -> bool {
        matches!(self, Self::Request | Self::Admin)
    }
}

/// The sole right to a tenant's slot. Dropping it leaves the tenant closed.
pub struct Claim {
    core: Arc<Core>,
    name: TenantName,
    /// The open tenant that takes the slot when the claim is dropped.
    outcome: Option<Open>,
}

impl Default for OpenTenants {
    fn default() -> Self {
        let descriptors = crate::meter::shortage::descriptor_limit();
        Self {
            table: Mutex::default(),
            changed: Condvar::new(),
            max_kept: (descriptors / DESCRIPTORS_PER_KEPT).clamp(2, MAX_KEPT),
            max_open: (descriptors / DESCRIPTORS_PER_OPEN).max(4),
        }
    }
}

impl Table {
    fn open(&self) -> impl Iterator<Item = &Open> {
        self.slots.values().filter_map(|slot| if let Slot::Open(open) = slot { Some(open) } else { None })
    }

    fn open_mut(&mut self, name: &TenantName) -> Option<&mut Open> {
        if let Some(Slot::Open(open)) = self.slots.get_mut(name) { Some(open) } else { None }
    }

    fn busy(&self) -> usize {
        self.slots.len() - self.open().count()
    }

    fn is_busy(&self, name: &TenantName) -> bool {
        matches!(self.slots.get(name), Some(Slot::Busy { .. }))
    }

    /// Marks a slot as busy, which it must not be already. The claim must not be dropped while the table is locked.
    fn claim(&mut self, core: &Arc<Core>, name: &TenantName) -> Claim {
        self.slots.insert(name.clone(), Slot::Busy { since: Instant::now(), waiters: Arc::default() });
        Claim { core: Arc::clone(core), name: name.clone(), outcome: None }
    }
}

impl Open {
    fn hand_out(&mut self, demand: Demand) -> Arc<Tenant> {
        self.used = Instant::now();
        self.is_requested |= demand.is_request();
        self.is_leaving = false;
        Arc::clone(&self.tenant)
    }
}

impl Claim {
    fn open(mut self, demand: Demand) -> Result<Arc<Tenant>> {
        let core = Arc::clone(&self.core);
        core.check_running()?;
        let name = &self.name;
        let record = core.tenant_record(name)?;
        let handovers = core.handovers.load(SeqCst);
        let tenant = Tenant::open(Arc::clone(&core), name.clone(), record.quotas)?;
        let now = Instant::now();
        self.outcome = Some(Open {
            tenant: Arc::clone(&tenant),
            used: now,
            is_requested: demand.is_request(),
            is_leaving: false,
            spared_until: now,
        });
        // The slot is filled first, so that a reload either finds the tenant open, or has left its note before the
        // plugins load.
        drop(self);
        if core.handovers.load(SeqCst) != handovers {
            tenant.give_up_foreign_items();
        }
        tenant.background_work.start();
        Ok(tenant)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut table = self.core.tenants.table.lock();
        if let Some(open) = self.outcome.take() {
            table.alarms.remove(&self.name);
            table.slots.insert(self.name.clone(), Slot::Open(open));
        } else {
            table.slots.remove(&self.name);
        }
        self.core.tenants.changed.notify_all();
    }
}

impl Core {
    /// Returns the tenant, and opens it if need be. It stays open for as long as it is held. This blocks.
    pub fn tenant(self: &Arc<Self>, name: &TenantName) -> Result<Arc<Tenant>> {
        self.tenant_for(name, Demand::Request)
    }

    /// Returns the tenant if it is open already. This does not block.
    pub(super) fn tenant_if_open(&self, name: &TenantName, demand: Demand) -> Option<Arc<Tenant>> {
        self.tenants.table.lock().open_mut(name).map(|open| open.hand_out(demand))
    }

    pub(super) fn tenant_for(self: &Arc<Self>, name: &TenantName, demand: Demand) -> Result<Arc<Tenant>> {
        if let Some(tenant) = self.tenant_if_open(name, demand) {
            return Ok(tenant);
        }
        // An unknown name must not cause other tenants to be closed.
        self.tenant_record(name)?;
        let mut table = self.tenants.table.lock();
        let limit = match demand {
            Demand::Request => self.tenants.max_open,
            Demand::Anonymous => self.tenants.max_kept + MAX_PARALLEL,
            Demand::Admin | Demand::Background => usize::MAX,
        };
        let is_at_limit = |table: &Table| {
            let counted = table.open().filter(|open| demand == Demand::Anonymous || open.is_requested);
            counted.count() + table.busy() >= limit && !name.is_default()
        };
        let start = Instant::now();
        while !table.slots.contains_key(name)
            && table.slots.len() >= self.tenants.max_kept
            && self.make_room(&mut table)
        {
            let timeout = if is_at_limit(&table) { LIMIT_TIMEOUT } else { ROOM_TIMEOUT };
            if self.tenants.changed.wait_until(&mut table, start + timeout).timed_out() {
                break;
            }
        }
        self.await_slot(&mut table, name)?;
        if let Some(open) = table.open_mut(name) {
            return Ok(open.hand_out(demand));
        }
        if is_at_limit(&table) {
            return Err(Code::Unavailable.because(format!(
                "{limit} tenants are in use at once, which is the limit; try again in a second"
            )));
        }
        let claim = table.claim(self, name);
        drop(table);
        claim.open(demand)
    }

    fn await_slot(&self, table: &mut MutexGuard<'_, Table>, name: &TenantName) -> Result<()> {
        while let Some(Slot::Busy { since, waiters }) = table.slots.get(name) {
            if since.elapsed() > BUSY_TIMEOUT && Arc::strong_count(waiters) > MAX_WAITERS {
                return Err(Code::Unavailable.because(format!(
                    "the tenant {name} is being opened or restored; try again in a second"
                )));
            }
            let _waiting = Arc::clone(waiters);
            self.tenants.changed.wait_for(table, BUSY_TIMEOUT);
        }
        Ok(())
    }

    /// Returns what is kept of a tenant while it is closed.
    pub(super) fn retained(&self, name: &TenantName) -> Arc<Retained> {
        let mut table = self.tenants.table.lock();
        let new = || Arc::new(Retained::new(self.metrics().queued_jobs(name)));
        Arc::clone(table.retained.entry(name.clone()).or_insert_with(new))
    }

    pub(super) fn known_scan_queue(&self, name: &TenantName) -> Option<Arc<ScanQueue>> {
        self.tenants.table.lock().retained.get(name).map(|retained| Arc::clone(&retained.scan_queue))
    }

    /// Drops all that memory holds of a tenant that does not exist.
    pub(super) fn forget_tenant(&self, name: &TenantName) {
        let mut table = self.tenants.table.lock();
        table.alarms.remove(name);
        table.retained.remove(name);
        self.metrics().forget(name);
    }

    /// Closes a tenant, whoever uses it, and keeps it closed while `change` replaces its files. It need not exist.
    pub(super) fn while_closed<T>(
        self: &Arc<Self>,
        name: &TenantName,
        change: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let retained = self.retained(name);
        let _files = retained.files.write();
        let mut table = self.tenants.table.lock();
        while table.is_busy(name) {
            self.tenants.changed.wait(&mut table);
        }
        let open = table.open_mut(name).map(|open| Arc::clone(&open.tenant));
        let claim = table.claim(self, name);
        drop(table);
        if let Some(tenant) = open {
            tenant.close();
            tenant.library.close();
        }
        let outcome = change();
        if matches!(self.server.tenant(name), Ok(None)) {
            self.forget_tenant(name);
        } else if self.is_server() {
            self.tenants.table.lock().alarms.insert(name.clone(), Alarm::now());
        }
        drop(claim);
        outcome
    }

    /// Looks into a tenant's library as it is on disk, and leaves the tenant as open or closed as it is.
    pub(super) fn read_library<T>(
        &self,
        name: &TenantName,
        read: impl FnOnce(mediacell_store::Result<Library>) -> Result<T>,
    ) -> Result<T> {
        let retained = self.retained(name);
        let _files = retained.files.read();
        if self.server.tenant(name)?.is_none() {
            self.forget_tenant(name);
            return Err(Error::no_such("tenant", name.as_str()));
        }
        read(self.server.library(name, &self.data_dir.library_database(name)))
    }

    pub(super) fn open_tenants(&self) -> Vec<Arc<Tenant>> {
        self.tenants.table.lock().open().map(|open| Arc::clone(&open.tenant)).collect()
    }

    /// Returns the open tenants' libraries. Holding one does not count as a use of its tenant.
    pub(super) fn open_libraries(&self) -> Vec<Arc<Library>> {
        self.tenants.table.lock().open().map(|open| Arc::clone(&open.tenant.library)).collect()
    }

    /// Returns whether an idle tenant has been closed since the last call.
    pub(super) fn has_closed_any(&self) -> bool {
        std::mem::take(&mut self.tenants.table.lock().has_closed_any)
    }

    /// Closes every tenant, once the core is stopping.
    pub(super) fn close_tenants(&self) {
        let mut table = self.tenants.table.lock();
        while table.busy() > 0 {
            self.tenants.changed.wait(&mut table);
        }
        let tenants: Vec<_> = table.open().map(|open| Arc::clone(&open.tenant)).collect();
        table.slots.clear();
        drop(table);
        in_parallel(&tenants, |tenant| tenant.close());
    }
}

/// Works on a few tenants at a time, so that one's slow plugin holds up no other.
pub fn in_parallel(tenants: &[Arc<Tenant>], work: impl Fn(&Arc<Tenant>) + Sync) {
    let left = Mutex::new(tenants.iter());
    let next = || left.lock().next();
    let work_off = || {
        while let Some(tenant) = next() {
            work(tenant);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..tenants.len().min(MAX_PARALLEL) {
            // This thread does the share of one that cannot start.
            let _ = std::thread::Builder::new().name("tenants".into()).spawn_scoped(scope, work_off);
        }
        work_off();
    });
}
