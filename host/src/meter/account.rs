//! What one piece of work has spent. The account is thread-local during a turn, so that any code can charge it.
//!
//! Light work needs no reservation: a party's threads bound it. Work turns heavy when it has built 2 MiB or its query
//! has run for 25 ms, and then reserves all that it is likely to need in one step. Growing little by little would let
//! many hold a part each while none can finish.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mediacell_store::metering;
use mediacell_supervisor::limits::MIB;
use tokio_util::sync::CancellationToken;

use super::Exhausted;
use super::cpu::{self, Booking, CpuShare};
use super::memory::{Lease, Purpose};
use crate::error::{Code, Error, Result};

const LIGHT_BYTES: usize = 2 * MIB;
/// Heavy work reserves this much, which is enough for the largest page of a list or the largest tree of JSON.
pub const HEAVY_BYTES: usize = 24 * MIB;
/// SQLite's memory cannot be counted, but it grows only as quickly as a query reads.
const LIGHT_QUERY: Duration = Duration::from_millis(25);
const QUERY_DEADLINE: Duration = Duration::from_secs(10);
/// Reading a thread's CPU time takes a system call.
const CHECK_EVERY: Duration = Duration::from_millis(2);
/// A throttled query looks this often whether it should end.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

const STORE_HOOKS: metering::Hooks =
    metering::Hooks { charge: |bytes| Ok(charge(bytes)?), commit, is_interrupted };

thread_local! {
    static CURRENT: RefCell<Option<Account>> = const { RefCell::new(None) };
}

pub struct Account {
    /// All that the work has built. Nothing is given back before it ends.
    charged: usize,
    lease: Lease,
    on_shortage: OnShortage,
    is_committed: bool,
    cpu: Arc<CpuShare>,
    booking: Booking,
    /// The thread's CPU time when this turn began.
    turn_began: Duration,
    abandoned: CancellationToken,
    query: Option<Query>,
}

#[derive(Clone, Copy, PartialEq)]
enum OnShortage {
    Block,
    /// The charge fails at once. This is for a query that can start over, and so can wait without a thread.
    Fail,
    Overdraw,
}

struct Query {
    deadline: Instant,
    next_check: Instant,
    /// The thread's CPU time when the query began.
    began: Duration,
    stop: Option<Stop>,
}

/// Why a query was interrupted.
enum Stop {
    Abandoned,
    Late,
    Exhausted(Exhausted),
}

impl Account {
    pub fn new(lease: Lease, cpu: Arc<CpuShare>) -> Self {
        Self {
            charged: 0,
            lease,
            on_shortage: OnShortage::Block,
            is_committed: false,
            cpu,
            booking: Booking::default(),
            turn_began: Duration::ZERO,
            abandoned: CancellationToken::new(),
            query: None,
        }
    }

    /// Returns the token whose cancellation interrupts the work's query.
    pub fn abandoned(&self) -> CancellationToken {
        self.abandoned.clone()
    }

    pub fn is_committed(&self) -> bool {
        self.is_committed
    }

    pub fn leased(&self) -> usize {
        self.lease.bytes()
    }

    /// Runs one turn with this account in the thread. Afterwards it holds just what was charged.
    pub fn enter<T>(mut self, booking: Booking, turn: impl FnOnce() -> T) -> (T, Self) {
        /// Clears the thread's account even after a panic, since the thread is used again.
        struct Leave;
        impl Drop for Leave {
            fn drop(&mut self) {
                CURRENT.take();
                metering::set_for_thread(None);
            }
        }

        self.booking = booking;
        self.turn_began = cpu::thread_time();
        CURRENT.set(Some(self));
        metering::set_for_thread(Some(STORE_HOOKS));
        let _leave = Leave;
        let done = turn();
        let mut account = CURRENT.take().expect("turns do not nest");
        account.cpu.settle(account.booking, cpu::thread_time().saturating_sub(account.turn_began));
        account.lease.resize(account.charged);
        (done, account)
    }

    fn charge(&mut self, bytes: usize) -> Result<(), Exhausted> {
        let unleased = (self.charged + bytes).saturating_sub(self.lease.bytes());
        if unleased > LIGHT_BYTES {
            let to_heavy = HEAVY_BYTES.saturating_sub(self.lease.bytes());
            self.grow(unleased.max(to_heavy))?;
        }
        self.charged += bytes;
        Ok(())
    }

    fn grow(&mut self, more: usize) -> Result<(), Exhausted> {
        let grown = match self.on_shortage {
            OnShortage::Block => self.lease.grow_blocking(more),
            OnShortage::Fail => self.lease.grow_now(more),
            OnShortage::Overdraw => {
                self.lease.resize(self.lease.bytes() + more);
                Ok(())
            }
        };
        if let (Err(exhausted), Some(query)) = (&grown, &mut self.query) {
            query.stop = Some(Stop::Exhausted(exhausted.clone()));
        }
        grown
    }

    fn is_interrupted(&mut self) -> bool {
        let Some(Query { deadline, next_check, began, stop: None }) = self.query else {
            return self.query.is_some();
        };
        if Instant::now() < next_check {
            return false;
        }
        let stop = self.check_query(deadline, began).err();
        let is_stopped = stop.is_some();
        self.query = Some(Query { deadline, next_check: Instant::now() + CHECK_EVERY, began, stop });
        is_stopped
    }

    /// Fails if the query must end, and pauses it while its party is past its share of the cores.
    fn check_query(&mut self, deadline: Instant, began: Duration) -> Result<(), Stop> {
        let cpu_time = cpu::thread_time();
        if cpu_time > began + LIGHT_QUERY && self.lease.bytes() < HEAVY_BYTES {
            self.grow(HEAVY_BYTES - self.lease.bytes()).map_err(Stop::Exhausted)?;
        }
        let pause = self.cpu.extend(&mut self.booking, cpu_time.saturating_sub(self.turn_began));
        let resume = Instant::now() + pause;
        loop {
            let now = Instant::now();
            if self.abandoned.is_cancelled() {
                return Err(Stop::Abandoned);
            } else if now >= deadline {
                return Err(Stop::Late);
            } else if now >= resume {
                return Ok(());
            }
            std::thread::sleep((resume - now).min(LONGEST_SLEEP));
        }
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Abandoned => Code::Cancelled.because("the caller has gone"),
            Stop::Exhausted(exhausted) => exhausted.into(),
            Stop::Late => Code::DeadlineExceeded.because(format!(
                "the query has reached its time limit of {} s; ask for less, or use rarer words",
                QUERY_DEADLINE.as_secs()
            )),
        }
    }
}

/// Returns whether this thread is running a party's turn.
pub fn is_open() -> bool {
    with_account(|_| ()).is_some()
}

/// Counts memory that the current work is about to use. It may block briefly. Outside a turn it does nothing.
pub fn charge(bytes: usize) -> Result<(), Exhausted> {
    with_account(|account| account.charge(bytes)).unwrap_or(Ok(()))
}

/// Notes that the current work takes effect. It gets its later turns whatever the budget, or its caller would repeat it.
pub fn commit() {
    with_account(|account| account.is_committed = true);
}

/// Counts memory that will outlast the current work against the same party. Outside a turn it does nothing.
pub fn lease(bytes: usize) -> Option<Lease> {
    with_account(|account| account.lease.budget().lease(bytes))
}

/// Returns whether the current query should end. It must be asked every few milliseconds, and may pause the thread.
pub fn is_interrupted() -> bool {
    with_account(Account::is_interrupted).unwrap_or(false)
}

/// Runs `work`, in which no [`charge`] fails.
pub fn overdrawing<T>(work: impl FnOnce() -> T) -> T {
    with_policy(OnShortage::Overdraw, work)
}

/// Runs `read` with a deadline, and for no longer than its caller waits.
pub fn interruptible<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    watch(read)?
}

/// Does what [`interruptible`] does, for a read that can be repeated. If the read turns heavy while others are, it
/// waits without a thread.
pub async fn query<T>(read: impl Fn() -> Result<T>) -> Result<T> {
    let Some((budget, charged)) = with_account(|account| (account.lease.budget(), account.charged)) else {
        return read();
    };
    match with_policy(OnShortage::Fail, || watch(&read)) {
        Err(Stop::Exhausted(_)) => with_account(|account| {
            account.charged = charged;
            account.lease.resize(charged);
        }),
        outcome => return outcome?,
    };
    let reserved = budget.reserve(HEAVY_BYTES, Purpose::Work).await?;
    with_account(|account| account.lease.absorb(reserved));
    interruptible(read)
}

fn watch<T>(read: impl FnOnce() -> Result<T>) -> Result<Result<T>, Stop> {
    let now = Instant::now();
    let query = Query {
        deadline: now + QUERY_DEADLINE,
        next_check: now + CHECK_EVERY,
        began: cpu::thread_time(),
        stop: None,
    };
    with_account(|account| account.query = Some(query));
    let outcome = read();
    let stop = with_account(|account| account.query.take()?.stop).flatten();
    stop.map_or(Ok(outcome), Err)
}

fn with_policy<T>(policy: OnShortage, work: impl FnOnce() -> T) -> T {
    let before = with_account(|account| std::mem::replace(&mut account.on_shortage, policy));
    let done = work();
    if let Some(before) = before {
        with_account(|account| account.on_shortage = before);
    }
    done
}

fn with_account<T>(use_it: impl FnOnce(&mut Account) -> T) -> Option<T> {
    CURRENT.with_borrow_mut(|current| current.as_mut().map(use_it))
}
