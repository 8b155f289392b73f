//! Enforces the cap on all workers, and each group's limits within it. [`crate::fairness`] makes the decisions.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use crate::fairness::{self, Claim, Holder};

pub struct Slots(Arc<Mutex<SlotTable>>);

struct SlotTable {
    capacity: usize,
    /// The requests that have a slot, each with the time when it got it.
    held: Vec<(Arc<SlotRequest>, Instant)>,
    waiting: Vec<Arc<SlotRequest>>,
}

/// What a worker's task and the table share, from the request for a slot until the slot is given back.
struct SlotRequest {
    claim: Claim,
    is_idle: AtomicBool,
    is_leaving: AtomicBool,
    granted: Notify,
    evicted: Notify,
}

/// The right to run one worker. Dropping it passes the right on.
pub struct Slot {
    request: Arc<SlotRequest>,
    table: Arc<Mutex<SlotTable>>,
}

impl Slots {
    pub fn new(capacity: usize) -> Self {
        Self(Arc::new(Mutex::new(SlotTable { capacity, held: Vec::new(), waiting: Vec::new() })))
    }

    /// Returns whether `claim` would get a slot without evicting anybody.
    pub fn has_room(&self, claim: &Claim) -> bool {
        let table = self.0.lock();
        table.held.len() < table.capacity && claim.fits(&table.holders())
    }

    /// Waits for a slot, and evicts other workers if none is free.
    pub async fn acquire(&self, claim: Claim) -> Slot {
        let request = Arc::new(SlotRequest {
            claim,
            is_idle: AtomicBool::new(false),
            is_leaving: AtomicBool::new(false),
            granted: Notify::new(),
            evicted: Notify::new(),
        });
        // The slot is made first, so that dropping this future withdraws the request.
        let slot = Slot { request: Arc::clone(&request), table: Arc::clone(&self.0) };
        self.0.lock().waiting.push(Arc::clone(&request));
        loop {
            self.0.lock().make_room_for(&request);
            // The worker that was asked to leave may be stalled, so another is asked after each turn.
            if timeout(fairness::MIN_TURN, request.granted.notified()).await.is_ok() {
                return slot;
            }
        }
    }
}

impl SlotTable {
    fn holders(&self) -> Vec<Holder<'_>> {
        let holders = self.held.iter().map(|(request, since)| Holder {
            claim: &request.claim,
            is_idle: request.is_idle.load(Relaxed),
            is_leaving: request.is_leaving.load(Relaxed),
            held_for: since.elapsed(),
        });
        holders.collect()
    }

    fn grant_free_slots(&mut self) {
        while self.held.len() < self.capacity
            && let Some(next) =
                fairness::next_served(self.waiting.iter().map(|it| &it.claim), &self.holders())
        {
            let request = self.waiting.remove(next);
            request.granted.notify_one();
            self.held.push((request, Instant::now()));
        }
    }

    fn make_room_for(&mut self, waiter: &Arc<SlotRequest>) {
        self.grant_free_slots();
        if self.waiting.iter().any(|request| Arc::ptr_eq(request, waiter))
            && let Some(index) = fairness::next_evicted(&waiter.claim, &self.holders())
        {
            let (holder, _) = &self.held[index];
            holder.is_leaving.store(true, Relaxed);
            holder.evicted.notify_one();
        }
    }
}

impl Slot {
    /// Says whether the worker has answered a call and has none left, which makes it the first to be evicted.
    pub fn set_idle(&self, is_idle: bool) {
        self.request.is_idle.store(is_idle, Relaxed);
    }

    /// Returns when another worker needs this slot. That happens at most once.
    pub async fn evicted(&self) {
        self.request.evicted.notified().await;
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut table = self.table.lock();
        table.held.retain(|(request, _)| !Arc::ptr_eq(request, &self.request));
        table.waiting.retain(|request| !Arc::ptr_eq(request, &self.request));
        table.grant_free_slots();
    }
}
