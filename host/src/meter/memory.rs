//! A party's memory in flight.
//!
//! This is no semaphore, for two reasons. Small things are counted only once they exist, so a budget can be
//! overdrawn. And one piece of work may be larger than the whole budget if it is alone, since all that was ever stored
//! must still open.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bytes::Bytes;
use mediacell_supervisor::limits::MIB;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::Exhausted;

/// How long work waits for memory before it is refused.
const TIMEOUT: Duration = Duration::from_secs(3);
/// The first waiter in a queue polls this often, so that freeing memory needs to wake nobody.
const POLL: Duration = Duration::from_millis(4);
/// Past this many waiting buffers, more are refused at once. The body of each may be piling up in its connection
/// meanwhile.
const WAITING_BUFFERS: usize = 32;
/// A party may have this much even while others have used up the budget for all.
const GUARANTEED_BYTES: usize = 2 * MIB;

/// The budget for all parties.
pub struct Total {
    limit: usize,
    used: AtomicUsize,
}

pub struct Budget {
    /// Whose budget it is, for messages.
    pub party: &'static str,
    limit: usize,
    used: AtomicUsize,
    total: Arc<Total>,
    /// This lock is held from finding room until the room is taken.
    taking: Mutex<()>,
    /// There is one queue for each [`Purpose`], so that a buffer which does not fit holds up no work.
    queues: [tokio::sync::Mutex<()>; 2],
    overdrawn_queue: tokio::sync::Mutex<()>,
    waiting_buffers: Semaphore,
}

/// What memory is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The memory holds what a client sends or is sent, at the client's own pace.
    Buffer,
    /// The memory holds what is built during a turn.
    Work,
}

/// Bytes that count against a budget until this is dropped.
pub struct Lease {
    budget: Arc<Budget>,
    bytes: usize,
}

struct Leased {
    bytes: Bytes,
    _lease: Lease,
}

impl Total {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, used: AtomicUsize::new(0) })
    }
}

impl Budget {
    pub fn new(party: &'static str, limit: usize, total: Arc<Total>) -> Arc<Self> {
        Arc::new(Self {
            party,
            limit,
            used: AtomicUsize::new(0),
            total,
            taking: Mutex::default(),
            queues: Default::default(),
            overdrawn_queue: tokio::sync::Mutex::default(),
            waiting_buffers: Semaphore::new(WAITING_BUFFERS),
        })
    }

    /// Takes `bytes` whether they fit or not.
    pub fn lease(self: &Arc<Self>, bytes: usize) -> Lease {
        let mut lease = Lease { budget: Arc::clone(self), bytes: 0 };
        lease.resize(bytes);
        lease
    }

    /// Waits briefly, in order of arrival, until `bytes` fit.
    pub async fn reserve(self: &Arc<Self>, bytes: usize, purpose: Purpose) -> Result<Lease, Exhausted> {
        let budget = Arc::clone(self);
        let wait = async move {
            let mut lease = budget.lease(0);
            let deadline = Instant::now() + TIMEOUT;
            let place = (purpose == Purpose::Buffer).then(|| budget.waiting_buffers.try_acquire());
            let _place = place.transpose().map_err(|_| budget.exhausted())?;
            let _first = budget.queues[purpose as usize].lock().await;
            retry_until(deadline, || lease.try_grow(bytes, purpose)).await?;
            Ok(lease)
        };
        super::outside_turns(wait).await
    }

    /// Waits briefly until the others' leases are within the budget. The caller holds `own` bytes.
    pub async fn wait_while_overdrawn(&self, own: usize) -> Result<(), Exhausted> {
        if self.check_overdrawn(own).is_ok() {
            return Ok(());
        }
        let deadline = Instant::now() + TIMEOUT;
        let _first = self.overdrawn_queue.lock().await;
        retry_until(deadline, || self.check_overdrawn(own)).await
    }

    pub fn check_overdrawn(&self, own: usize) -> Result<(), Exhausted> {
        // Work that has its memory must go on, to give it back.
        if own > GUARANTEED_BYTES { Ok(()) } else { self.check(0, own, Purpose::Work) }
    }

    /// Fails unless there is room for `more` bytes for a caller who holds `own`.
    pub fn check(&self, more: usize, own: usize, purpose: Purpose) -> Result<(), Exhausted> {
        let used = self.used.load(Relaxed);
        let limit = if purpose == Purpose::Buffer { self.limit / 2 } else { self.limit };
        let is_alone = used.saturating_sub(own) <= self.limit / 8;
        if used + more > limit && !is_alone {
            return Err(self.exhausted());
        }
        if used + more > GUARANTEED_BYTES && self.total.used.load(Relaxed) + more > self.total.limit {
            return Err(Exhausted::AllMemory { limit: self.total.limit });
        }
        Ok(())
    }

    fn exhausted(&self) -> Exhausted {
        Exhausted::Memory { party: self.party, limit: self.limit }
    }
}

impl Lease {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Holds `bytes` from now on, whether they fit or not.
    pub fn resize(&mut self, bytes: usize) {
        for used in [&self.budget.used, &self.budget.total.used] {
            used.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
        }
        self.bytes = bytes;
    }

    /// Takes over what another lease of the same budget holds.
    pub fn absorb(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
    }

    /// Waits briefly until the budget is kept, but for `ignored` bytes that the caller is about to free.
    pub async fn wait_for_room(&self, ignored: usize) -> Result<(), Exhausted> {
        let budget = &self.budget;
        let is_kept = || budget.used.load(Relaxed).saturating_sub(ignored) <= budget.limit;
        retry_until(Instant::now() + TIMEOUT, || is_kept().then_some(()).ok_or_else(|| budget.exhausted()))
            .await
    }

    /// Ties the lease to `bytes`, so that it lasts for as long as any slice of them does.
    pub fn attach(self, bytes: Bytes) -> Bytes {
        Bytes::from_owner(Leased { bytes, _lease: self })
    }

    pub(super) fn budget(&self) -> Arc<Budget> {
        Arc::clone(&self.budget)
    }

    /// Takes `more` for work if they fit now, and nobody is waiting for them.
    pub(super) fn grow_now(&mut self, more: usize) -> Result<(), Exhausted> {
        if self.budget.queues[Purpose::Work as usize].try_lock().is_err() {
            return Err(self.budget.exhausted());
        }
        self.try_grow(more, Purpose::Work)
    }

    /// Blocks briefly until `more` fit.
    pub(super) fn grow_blocking(&mut self, more: usize) -> Result<(), Exhausted> {
        let deadline = Instant::now() + TIMEOUT;
        loop {
            match self.try_grow(more, Purpose::Work) {
                Err(_) if Instant::now() < deadline => std::thread::sleep(POLL),
                outcome => return outcome,
            }
        }
    }

    fn try_grow(&mut self, more: usize, purpose: Purpose) -> Result<(), Exhausted> {
        let budget = self.budget();
        let _taking = budget.taking.lock();
        budget.check(more, self.bytes, purpose)?;
        self.resize(self.bytes + more);
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.resize(0);
    }
}

impl AsRef<[u8]> for Leased {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

async fn retry_until(
    deadline: Instant,
    mut attempt: impl FnMut() -> Result<(), Exhausted>,
) -> Result<(), Exhausted> {
    loop {
        match attempt() {
            Err(_) if Instant::now() < deadline => tokio::time::sleep(POLL).await,
            outcome => return outcome,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn budget() -> Arc<Budget> {
        Budget::new("the test's requests", 64 * MIB, Total::new(512 * MIB))
    }

    #[test]
    fn buffers_leave_half_of_the_budget_for_work() {
        let budget = budget();
        let _buffers = budget.lease(32 * MIB);
        assert!(budget.check(1, 0, Purpose::Buffer).is_err());
        assert!(budget.check(32 * MIB, 0, Purpose::Work).is_ok());
        assert!(budget.check(32 * MIB + 1, 0, Purpose::Work).is_err());
    }

    #[test]
    fn only_work_that_is_alone_may_outgrow_the_budget() {
        let budget = budget();
        let mut large = budget.lease(0);
        assert!(large.grow_now(100 * MIB).is_ok() && large.grow_now(MIB).is_ok());
        assert!(budget.lease(0).grow_now(1).is_err());
    }

    #[test]
    fn attached_bytes_count_until_their_last_slice_is_gone() {
        let budget = budget();
        let slice = budget.lease(100).attach(vec![0; 100].into()).slice(..1);
        assert_eq!(budget.used.load(Relaxed), 100);
        drop(slice);
        assert_eq!([budget.used.load(Relaxed), budget.total.used.load(Relaxed)], [0, 0]);
    }
}
