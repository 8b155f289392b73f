//! Bounds the threads, CPU time and memory that the host spends for each party.
//!
//! A tenant has one [`Meter`] for its requests and one for its plugins. Admins share one, and so do clients without a
//! token. All work for a party is a future that [`Meter::drive`] polls on a blocking thread, one turn at a time:
//!
//! - The threads of the listeners and of the supervisor only move bytes, and the future may block.
//! - A future that waits, as for a plugin, holds no thread.
//! - Each turn's CPU time is booked against the party's share of the cores; see [`cpu`].
//! - Code that builds something large calls [`charge`], which finds the party through its thread; see [`account`].
//!   What outlives the work, such as a body that is being sent, holds a [`Lease`]; see [`memory`].

mod account;
mod cpu;
mod exhausted;
pub mod heap;
mod memory;
pub mod rate;
mod registry;
pub mod shortage;

use std::any::Any;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout_at};

use self::account::{Account, HEAVY_BYTES};
pub use self::account::{charge, commit, interruptible, is_open as is_in_turn, lease, overdrawing, query};
use self::cpu::{Booking, CpuShare};
pub use self::exhausted::Exhausted;
pub use self::memory::Lease;
use self::memory::{Budget, Purpose};
pub use self::registry::Meters;
use crate::error::{Error, Result};

/// The requests and streams that a party may have open at once.
const OPEN_REQUESTS: usize = 1024;
/// How long a new request may wait for its first turn.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);
/// Up to this size, any JSON is read in well under a millisecond, which is less than a change of threads is worth.
const INLINE_BYTES: usize = 32 * 1024;
/// What is built from a plugin's reply is seldom more than this many times its size.
const REPLY_GROWTH: usize = 16;

/// One party's allowances.
pub struct Meter {
    open_requests: Arc<Semaphore>,
    transfers: Arc<Semaphore>,
    threads: Arc<Semaphore>,
    /// What all parties but the admins share, so that the runtime always has threads left.
    all_threads: Arc<Semaphore>,
    cpu: Arc<CpuShare>,
    memory: Arc<Budget>,
}

/// The right to run on a thread until the work next waits.
struct Turn {
    booking: Booking,
    _permits: [Option<OwnedSemaphorePermit>; 3],
}

/// What happens to work whose party is past a budget.
#[derive(Clone, Copy, PartialEq)]
enum Overload {
    Refuse,
    Wait,
}

/// Wakes the task that drives a future.
#[derive(Default)]
struct Wakeup(Notify);

impl Wake for Wakeup {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

impl Meter {
    /// Counts one open request, for as long as the permit is held.
    pub fn open_request(&self) -> Result<OwnedSemaphorePermit, Exhausted> {
        let permit = Arc::clone(&self.open_requests).try_acquire_owned();
        permit.map_err(|_| Exhausted::OpenRequests { party: self.memory.party, limit: OPEN_REQUESTS })
    }

    /// Counts one upload or download, which has a file open, for as long as the permit is held.
    pub fn open_transfer(&self) -> Result<OwnedSemaphorePermit, Exhausted> {
        let permit = Arc::clone(&self.transfers).try_acquire_owned();
        permit.map_err(|_| Exhausted::Transfers { party: self.memory.party, limit: max_transfers() })
    }

    /// Runs `work` on the party's threads. Past a budget it waits briefly, and is then dropped and refused.
    ///
    /// Within work that is being driven already, this merely awaits it.
    pub async fn drive<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T> {
        self.poll_in_turns(work, Overload::Refuse).await
    }

    /// Does what [`Self::drive`] does, for work that must not break off, such as the next part of a stream. Past a
    /// budget it waits.
    pub async fn drive_to_end<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T> {
        self.poll_in_turns(work, Overload::Wait).await
    }

    /// Runs `work` on `bytes` of a plugin's JSON. If those are many, the runtime goes on with another thread.
    ///
    /// It is never refused, since the plugin would be blamed for that.
    pub async fn compute<T>(&self, bytes: usize, work: impl FnOnce() -> T) -> T {
        self.cpu.note_activity();
        if bytes <= INLINE_BYTES || account::is_open() {
            return overdrawing(work);
        }
        let wanted = bytes.saturating_mul(REPLY_GROWTH).min(HEAVY_BYTES);
        let reserved = self.memory.reserve(wanted, Purpose::Work).await;
        let account = Account::new(reserved.unwrap_or_else(|_| self.lease(wanted)), Arc::clone(&self.cpu));
        let turn = self.turn().await;
        let run = || account.enter(turn.booking, || overdrawing(work)).0;
        match Handle::current().runtime_flavor() {
            RuntimeFlavor::MultiThread => tokio::task::block_in_place(run),
            _ => run(),
        }
    }

    /// Counts a piece of a body against the party's share of the cores. Returns how long to wait before the next.
    pub fn book_received(&self, bytes: usize) -> Duration {
        self.cpu.book_received(bytes)
    }

    /// Counts memory that is in use already. Past the budget, later work has to wait for it.
    pub fn lease(&self, bytes: usize) -> Lease {
        self.memory.lease(bytes)
    }

    /// Counts `bytes` until they have been sent, and their last slice is dropped.
    pub fn hold(&self, bytes: Bytes) -> Bytes {
        self.lease(bytes.len()).attach(bytes)
    }

    /// Waits briefly for room to buffer input. Buffers get half of the budget, so that work on them can go on.
    pub async fn reserve(&self, bytes: usize) -> Result<Lease, Exhausted> {
        self.memory.reserve(bytes, Purpose::Buffer).await
    }

    /// Waits for memory for as long as it takes. The caller must have a deadline of its own.
    pub async fn reserve_eventually(&self, bytes: usize) -> Lease {
        loop {
            if let Ok(lease) = self.memory.reserve(bytes, Purpose::Work).await {
                return lease;
            }
        }
    }

    /// Returns whether [`Self::reserve`] would get `bytes` at once.
    pub fn has_room_for(&self, bytes: usize) -> bool {
        self.memory.check(bytes, 0, Purpose::Buffer).is_ok()
    }

    async fn poll_in_turns<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
        overload: Overload,
    ) -> Result<T> {
        // With its type erased, the work needs no copy of the loop below and of tokio's code for tasks.
        let erased = Box::pin(async move { Box::new(work.await) as Box<dyn Any + Send> });
        let done = self.poll_erased(erased, overload).await?;
        done.downcast().map(|done| *done).map_err(|_| Error::bug())
    }

    async fn poll_erased(
        &self,
        mut work: BoxFuture<'static, Box<dyn Any + Send>>,
        overload: Overload,
    ) -> Result<Box<dyn Any + Send>> {
        // A future that holds one turn and waits for another could wait for ever.
        if account::is_open() {
            return Ok(work.await);
        }
        let wakeup = Arc::new(Wakeup::default());
        let mut account = Account::new(self.lease(0), Arc::clone(&self.cpu));
        let _interrupt_if_dropped = account.abandoned().drop_guard();
        let mut deadline = Some(Instant::now() + QUEUE_TIMEOUT).filter(|_| overload == Overload::Refuse);
        loop {
            let turn = if account.is_committed() {
                self.turn().await
            } else {
                self.turn_within_budget(account.leased(), overload, deadline.take()).await?
            };
            let waker = Waker::from(Arc::clone(&wakeup));
            let step = tokio::task::spawn_blocking(move || {
                let Turn { booking, _permits } = turn;
                let polled = account.enter(booking, || work.as_mut().poll(&mut Context::from_waker(&waker)));
                (polled, work)
            });
            let poll;
            ((poll, account), work) = step.await.map_err(|_| Error::bug())?;
            if let Poll::Ready(done) = poll {
                return Ok(done);
            }
            wakeup.0.notified().await;
        }
    }

    /// Waits for memory without a thread, since the work that would free some needs one. The caller holds `own` bytes.
    async fn turn_within_budget(
        &self,
        own: usize,
        overload: Overload,
        deadline: Option<Instant>,
    ) -> Result<Turn, Exhausted> {
        loop {
            match self.memory.wait_while_overdrawn(own).await {
                Err(exhausted) if overload == Overload::Refuse => return Err(exhausted),
                Err(_) => continue,
                Ok(()) => {}
            }
            let late = || Exhausted::Threads { party: self.memory.party, waited: QUEUE_TIMEOUT };
            let turn = match deadline {
                Some(deadline) if deadline <= Instant::now() => return Err(late()),
                Some(deadline) => timeout_at(deadline, self.turn()).await.map_err(|_| late())?,
                None => self.turn().await,
            };
            // The turns before this one may have used the memory up.
            if self.memory.check_overdrawn(own).is_ok() {
                return Ok(turn);
            }
            self.cpu.settle(turn.booking, Duration::ZERO);
        }
    }

    async fn turn(&self) -> Turn {
        let own = Arc::clone(&self.threads).acquire_owned().await.ok();
        let (booking, lane) = self.cpu.book().await;
        let shared = Arc::clone(&self.all_threads).acquire_owned().await.ok();
        Turn { booking, _permits: [own, lane, shared] }
    }
}

/// Returns how many transfers a party may have open. One party must not use up the descriptors of all.
fn max_transfers() -> usize {
    (crate::meter::shortage::descriptor_limit() / 8).clamp(1, OPEN_REQUESTS)
}

/// Has the runtime's own threads finish `work`, which only waits or moves bytes. Each wake-up would cost a turn.
pub async fn outside_turns<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> T {
    let mut work = Box::pin(work);
    if !account::is_open() {
        return work.await;
    }
    if let Some(done) = futures_util::FutureExt::now_or_never(work.as_mut()) {
        return done;
    }
    match tokio_util::task::AbortOnDropHandle::new(tokio::spawn(work)).await {
        Ok(done) => done,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The runtime is ending, and drops this future too.
        Err(_) => std::future::pending().await,
    }
}

#[cfg(test)]
mod tests {
    use mediacell_store::TenantName;

    use super::*;
    use crate::error::Code;

    fn runtime() -> tokio::runtime::Runtime {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
    }

    #[test]
    fn work_that_waits_holds_no_thread() {
        let meter = Meters::default().of_requests(&TenantName::default());
        let barrier = Arc::new(tokio::sync::Barrier::new(200));
        let all = (0..200).map(|_| {
            let barrier = Arc::clone(&barrier);
            meter.drive(async move { barrier.wait().await.is_leader() })
        });
        let done = runtime().block_on(futures_util::future::try_join_all(all)).unwrap();
        assert_eq!(done.iter().filter(|is_leader| **is_leader).count(), 1);
    }

    #[test]
    fn work_that_has_taken_effect_is_not_refused_afterwards() {
        let meter = Meters::default().of_requests(&TenantName::default());
        let hoarder = Arc::clone(&meter);
        let work = async move {
            commit();
            let _hoard = hoarder.lease(100 << 20);
            tokio::task::yield_now().await;
        };
        assert!(runtime().block_on(meter.drive(work)).is_ok());
    }

    #[test]
    fn a_party_past_its_memory_is_refused_until_that_is_free_and_no_other_is() {
        let meters = Meters::default();
        let [greedy, other] = ["greedy", "other"].map(|name| meters.of_requests(&name.parse().unwrap()));
        runtime().block_on(async {
            let hoard = greedy.lease(1 << 30);
            let refusal = greedy.drive(async {}).await.unwrap_err();
            assert_eq!((refusal.code, refusal.retry_after().is_some()), (Code::RateLimited, true));
            assert!(refusal.message.contains("64 MiB"), "{refusal}");
            // The hoard is past the budget for all, too.
            assert!(other.drive(async { charge(1000) }).await.unwrap().is_ok());
            assert!(meters.of_admins().drive(async { charge(30 << 20) }).await.unwrap().is_ok());
            let large = other.drive(async { charge(30 << 20) }).await.unwrap();
            assert!(matches!(large, Err(Exhausted::AllMemory { .. })));
            drop(hoard);
            assert!(greedy.drive(async { charge(30 << 20) }).await.unwrap().is_ok());
        });
    }

    #[test]
    fn a_query_ends_when_its_caller_leaves() {
        let meter = Meters::default().of_requests(&TenantName::default());
        let (started, has_started) = tokio::sync::oneshot::channel();
        let (ended, has_ended) = std::sync::mpsc::channel();
        let endless = async move {
            started.send(()).unwrap();
            let outcome = interruptible(|| {
                while !account::is_interrupted() {}
                Err::<(), _>(Error::bug())
            });
            ended.send(outcome.unwrap_err().code).unwrap();
        };
        let runtime = runtime();
        runtime.block_on(async {
            tokio::select! {
                _ = meter.drive(endless) => panic!("the query ended by itself"),
                _ = has_started => {}
            }
        });
        assert_eq!(has_ended.recv().unwrap(), Code::Cancelled);
    }
}
