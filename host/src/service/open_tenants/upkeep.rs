//! Closes idle tenants, and opens closed ones when their tasks or events are due.
//!
//! One thread decides. Opening and closing can be slow, so each has a short-lived thread of its own.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mediacell_store::{Page, TenantName, clock};

use super::{Demand, MAX_PARALLEL, Open, Slot, Table};
use crate::error::{Code, Result};
use crate::plugins::Scope;
use crate::service::{Core, Tenant};

const TICK: Duration = Duration::from_secs(1);
/// The shorter tick, which is used while alarms wait for room.
const BUSY_TICK: Duration = Duration::from_millis(20);
/// How many idle tenants stay open although no request has used them.
const MAX_UNREQUESTED: usize = 8;
/// Past this many unrequested tenants, no more are opened just to see what they have due.
const MAX_IN_REVIEW: usize = 16;
/// How many tenants may open and load their plugins at once, without a request.
const MAX_WAKING: usize = 3;
/// Where room is short, a tenant whose handlers are behind gives way after this long, and for this long.
const DELIVERY_TURN: Duration = Duration::from_secs(30);
const RETRY_MILLIS: i64 = 5000;

/// When a closed tenant must be opened. Tenants are opened in the sort order of their alarms.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Alarm {
    /// A task or a delivery is due at this time, in milliseconds since 1970.
    At(i64),
    /// What is due is not known until the tenant has been opened: after a start, or a change of the plugins.
    Review,
}

impl Alarm {
    pub fn now() -> Self {
        Self::At(clock::now_millis())
    }

    fn time_left(self) -> Duration {
        match self {
            Self::At(due) => Duration::from_millis((due - clock::now_millis()).max(0).unsigned_abs()),
            Self::Review => Duration::ZERO,
        }
    }
}

impl Open {
    fn is_held(&self) -> bool {
        Arc::strong_count(&self.tenant) > 1
    }

    /// Returns whether the tenant may be closed. The default tenant stays, since every admin's and anonymous request
    /// needs it, unless it is damaged: opening it anew may find it mended.
    fn may_leave(&self) -> bool {
        let is_permanent = self.tenant.name.is_default() && !self.tenant.is_damaged();
        !is_permanent
            && !self.is_held()
            && !self.tenant.jobs.prevent_closing()
            && self.spared_until <= Instant::now()
    }
}

impl Table {
    fn unrequested(&self) -> usize {
        self.open().filter(|open| !open.is_requested && !open.is_leaving).count()
    }

    fn in_transit(&self) -> usize {
        self.busy() + self.open().filter(|open| open.is_leaving).count()
    }

    /// Returns the tenant that will be missed least, of those that can be closed and are `wanted`.
    fn next_to_leave(&self, wanted: impl Fn(&Open) -> bool) -> Option<TenantName> {
        let candidates = self.open().filter(|open| open.may_leave() && wanted(open));
        candidates.min_by_key(|open| (open.is_requested, open.used)).map(|open| open.tenant.name.clone())
    }
}

impl Core {
    /// Has every tenant reviewed and scanned, a few at a time, and starts the upkeep thread.
    pub fn start_jobs(self: &Arc<Self>) -> Result<()> {
        let names = self.server.tenants(Page::ALL)?.0;
        self.tenants.table.lock().alarms.extend(names.into_iter().map(|name| (name, Alarm::Review)));
        self.warn_of_quotas();
        self.queue_first_scans();
        let core = Arc::clone(self);
        std::thread::Builder::new().name("upkeep".into()).spawn(move || core.keep_up())?;
        Ok(())
    }

    /// Leaves a note of a reload for the tenants that are not open, and returns the others.
    pub(in crate::service) fn defer_reload(&self, scope: &Scope) -> Vec<Arc<Tenant>> {
        let names = if self.is_server() { self.server.tenants(Page::ALL) } else { Ok((Vec::new(), 0)) };
        let names = names.inspect_err(|error| tracing::error!("cannot list the tenants: {error}"));
        let all: Vec<_> =
            names.unwrap_or_default().0.into_iter().map(|name| (self.retained(&name), name)).collect();
        let mut table = self.tenants.table.lock();
        for (retained, name) in all {
            // A tenant that is on its way out stays, or it would be closed with what the old plugins had due.
            if let Some(open) = table.open_mut(&name) {
                open.is_leaving = false;
            } else {
                retained.miss_reload(scope);
                table.alarms.insert(name, Alarm::Review);
            }
        }
        table.open().map(|open| Arc::clone(&open.tenant)).collect()
    }

    /// Begins to close an idle tenant. Returns whether room is about to come free.
    pub(super) fn make_room(self: &Arc<Self>, table: &mut Table) -> bool {
        let in_transit = table.in_transit();
        let is_needed = table.slots.len() - in_transit >= self.tenants.max_kept && in_transit < MAX_PARALLEL;
        let next = table.next_to_leave(|_| is_needed);
        next.is_some_and(|name| self.begin_closing(table, &name, true)) || table.in_transit() > 0
    }

    fn keep_up(self: &Arc<Self>) {
        while !self.stopping().is_cancelled() {
            let pause = self.keep_scanning().min(TICK);
            let mut table = self.tenants.table.lock();
            self.close_idle(&mut table);
            let pause = pause.min(self.open_due(&mut table));
            self.tenants.changed.wait_for(&mut table, pause);
        }
    }

    fn close_idle(self: &Arc<Self>, table: &mut Table) {
        let idle_time = self.config().workers.idle_secs.duration();
        for slot in table.slots.values_mut() {
            if let Slot::Open(open) = slot
                && !open.is_leaving
                && (open.is_held() || open.tenant.jobs.prevent_closing())
            {
                open.used = Instant::now();
            }
        }
        while table.in_transit() < MAX_PARALLEL / 2 {
            let is_full = table.slots.len() - table.in_transit() > self.tenants.max_kept;
            let has_many_unrequested = table.unrequested() > MAX_UNREQUESTED.min(self.tenants.max_kept / 2);
            let is_surplus = |open: &Open| is_full || (has_many_unrequested && !open.is_requested);
            let next = table.next_to_leave(|open| {
                is_surplus(open) || open.tenant.is_damaged() || open.used.elapsed() >= idle_time
            });
            if !next.is_some_and(|name| self.begin_closing(table, &name, is_full || has_many_unrequested)) {
                return;
            }
        }
    }

    /// Returns whether a thread has taken the tenant on.
    fn begin_closing(self: &Arc<Self>, table: &mut Table, name: &TenantName, needs_room: bool) -> bool {
        let is_crowded = table.slots.len() >= self.tenants.max_kept || table.unrequested() >= MAX_IN_REVIEW;
        let Some(open) = table.open_mut(name) else { return false };
        let core = Arc::clone(self);
        let tenant = Arc::clone(&open.tenant);
        // The tenant stays open for what is due within this time.
        let horizon = match (needs_room, is_crowded && open.used.elapsed() >= DELIVERY_TURN) {
            (_, true) => None,
            (true, false) => Some(Duration::ZERO),
            (false, false) => Some(self.config().workers.idle_secs.duration()),
        };
        let close = move || core.close_if_idle(tenant, horizon);
        open.is_leaving = std::thread::Builder::new().name("closing".into()).spawn(close).is_ok();
        open.is_leaving
    }

    /// Closes the tenant unless it is in use or has work due within `horizon`. Without a horizon, it is closed whatever
    /// is due, and gets its next turn later.
    fn close_if_idle(self: &Arc<Self>, tenant: Arc<Tenant>, horizon: Option<Duration>) {
        let alarm = tenant.background_work.next_due().map(Alarm::At);
        let is_needed = !tenant.is_damaged()
            && alarm.zip(horizon).is_some_and(|(alarm, horizon)| alarm.time_left() <= horizon);
        let name = tenant.name.clone();
        let mut table = self.tenants.table.lock();
        let Some(open) = table.open_mut(&name).filter(|open| Arc::ptr_eq(&open.tenant, &tenant)) else {
            return;
        };
        let is_unused = std::mem::take(&mut open.is_leaving) && Arc::strong_count(&tenant) == 2;
        if !is_unused || is_needed || !tenant.scheduler.try_stop() {
            open.spared_until =
                Instant::now() + if tenant.background_work.is_loading_plugins() { BUSY_TICK } else { TICK };
            drop(tenant);
            self.tenants.changed.notify_all();
            return;
        }
        let claim = table.claim(self, &name);
        drop(table);
        // Nobody else can add work any more.
        let earliest = clock::now() * 1000 + if horizon.is_some() { 0 } else { millis(DELIVERY_TURN) };
        let alarm = tenant.background_work.next_due().map(|due| Alarm::At(due.max(earliest)));
        tenant.close();
        tenant.library.close();
        self.launcher.forget_tenant(&name);
        self.metrics().forget_unused(&name);
        tracing::debug!(tenant = %name, "closed the idle tenant");
        let mut table = self.tenants.table.lock();
        table.has_closed_any = true;
        if let Some(alarm) = alarm {
            table.alarms.entry(name).or_insert(alarm);
        }
        drop(table);
        drop(claim);
    }

    /// Begins to open one tenant whose alarm is due. Returns how long it is until there may be more to open.
    fn open_due(self: &Arc<Self>, table: &mut Table) -> Duration {
        let Table { slots, alarms, .. } = &mut *table;
        alarms.retain(|name, _| !matches!(slots.get(name), Some(Slot::Open(_))));
        let waiting = || table.alarms.iter().filter(|(name, _)| !table.slots.contains_key(name));
        let first =
            waiting().filter(|(_, alarm)| alarm.time_left().is_zero()).min_by_key(|(_, alarm)| **alarm);
        let Some((name, alarm)) = first.map(|(name, alarm)| (name.clone(), *alarm)) else {
            return waiting().map(|(_, alarm)| alarm.time_left()).min().unwrap_or(TICK);
        };
        let room = match alarm {
            Alarm::At(_) => self.tenants.max_kept,
            Alarm::Review => self.tenants.max_kept.min(MAX_IN_REVIEW),
        };
        let is_starting =
            |open: &&Open| open.tenant.background_work.is_loading_plugins() && open.used.elapsed() < TICK;
        let waking = table.opening + table.open().filter(is_starting).count();
        if table.unrequested() >= room || waking >= MAX_WAKING {
            return BUSY_TICK;
        }
        table.alarms.insert(name.clone(), Alarm::At(clock::now_millis() + RETRY_MILLIS));
        let core = Arc::clone(self);
        // If this fails, the alarm rings again. Opening the tenant takes it away.
        let open = move || {
            match core.tenant_for(&name, Demand::Background) {
                Err(gone) if gone.code == Code::NotFound => core.forget_tenant(&name),
                Err(error) if core.check_running().is_ok() => {
                    tracing::error!(tenant = %name, "cannot open the tenant: {error}");
                }
                _ => {}
            }
            core.tenants.table.lock().opening -= 1;
            core.tenants.changed.notify_all();
        };
        table.opening += usize::from(std::thread::Builder::new().name("opening".into()).spawn(open).is_ok());
        BUSY_TICK
    }
}

fn millis(time: Duration) -> i64 {
    time.as_millis().try_into().unwrap_or(i64::MAX)
}
