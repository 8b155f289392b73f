//! The global cap on workers, and each tenant's quotas within it. [`super::fairness`] makes the decisions.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use super::Blueprint;
use super::fairness::{self, Claim, Holder};

pub struct Slots(Arc<Mutex<House>>);

struct House {
    capacity: usize,
    held: Vec<(Arc<Ticket>, Instant)>,
    waiting: Vec<Arc<Ticket>>,
}

struct Ticket {
    claim: Claim,
    idle: AtomicBool,
    leaving: AtomicBool,
    granted: Notify,
    evicted: Notify,
}

/// The right to run one worker. Dropping it passes the right on.
pub struct Slot {
    ticket: Arc<Ticket>,
    house: Arc<Mutex<House>>,
}

impl Slots {
    pub fn new(capacity: usize) -> Self {
        Self(Arc::new(Mutex::new(House { capacity, held: Vec::new(), waiting: Vec::new() })))
    }

    pub fn has_room(&self, blueprint: &Blueprint) -> bool {
        let house = self.0.lock();
        house.held.len() < house.capacity && Claim::from(blueprint).fits(&house.holders())
    }

    pub async fn acquire(&self, blueprint: &Blueprint) -> Slot {
        let (idle, leaving, granted, evicted) = Default::default();
        let ticket = Arc::new(Ticket { claim: blueprint.into(), idle, leaving, granted, evicted });
        let slot = Slot { ticket: Arc::clone(&ticket), house: Arc::clone(&self.0) };
        self.0.lock().waiting.push(Arc::clone(&ticket));
        loop {
            self.0.lock().make_room_for(&ticket);
            // The worker that was asked to leave may be stalled, so each turn asks another.
            if timeout(fairness::TURN, ticket.granted.notified()).await.is_ok() {
                return slot;
            }
        }
    }
}

impl House {
    fn holders(&self) -> Vec<Holder<'_>> {
        let holders = self.held.iter().map(|(ticket, since)| Holder {
            claim: &ticket.claim,
            idle: ticket.idle.load(Relaxed),
            leaving: ticket.leaving.load(Relaxed),
            tenure: since.elapsed(),
        });
        holders.collect()
    }

    fn admit(&mut self) {
        while self.held.len() < self.capacity
            && let Some(next) =
                fairness::next_served(self.waiting.iter().map(|it| &it.claim), &self.holders())
        {
            let ticket = self.waiting.remove(next);
            ticket.granted.notify_one();
            self.held.push((ticket, Instant::now()));
        }
    }

    fn make_room_for(&mut self, waiter: &Arc<Ticket>) {
        self.admit();
        if self.waiting.iter().any(|ticket| Arc::ptr_eq(ticket, waiter))
            && let Some(index) = fairness::next_evicted(&waiter.claim, &self.holders())
        {
            let (ticket, _) = &self.held[index];
            ticket.leaving.store(true, Relaxed);
            ticket.evicted.notify_one();
        }
    }
}

impl Slot {
    pub fn set_idle(&self, idle: bool) {
        self.ticket.idle.store(idle, Relaxed);
    }

    /// Resolves once, when someone else needs this slot.
    pub async fn evicted(&self) {
        self.ticket.evicted.notified().await;
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut house = self.house.lock();
        house.held.retain(|(ticket, _)| !Arc::ptr_eq(ticket, &self.ticket));
        house.waiting.retain(|ticket| !Arc::ptr_eq(ticket, &self.ticket));
        house.admit();
    }
}
