//! The threads that scan. There are few, and the tenants that have scans take turns on them.
//!
//! A turn lasts until the tenant's queue is empty. If others have to wait, the longest turn is ended. A walk that is
//! cut short starts over, so if it had not come to any new file, that tenant's next turn is twice as long.

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use mediacell_store::TenantName;
use parking_lot::Mutex;

use super::{ScanQueue, ScanRequest};
use crate::error::{Code, Error, Result};
use crate::service::open_tenants::Demand;
use crate::service::{Core, Trigger, retry};

/// Each scan has two more threads beside this one.
const MAX_THREADS: usize = 10;
const DESCRIPTORS_PER_THREAD: usize = 96;
const FIRST_TURN: Duration = Duration::from_secs(10);
/// How long a tenant waits before another's turn is ended for it.
const WAIT_FOR_TURN: Duration = Duration::from_secs(2);

pub struct Turns {
    queue: Mutex<Queue>,
    max_threads: usize,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Waiter>,
    running: HashMap<TenantName, Turn>,
    threads: usize,
    /// What the last turn lacked, if it failed for want of something that the host should have.
    fault: Option<Code>,
}

/// How urgent a turn is. Some threads are kept for the tenants that would notice the wait.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// Nothing is known to have changed.
    Routine,
    Change,
    Request,
}

struct Waiter {
    name: TenantName,
    priority: Priority,
    /// When the wait began. After a failure, this lies in the future.
    since: Instant,
    /// How often its turn has been doubled, and how often in a row it has failed.
    doublings: u32,
    failures: u32,
}

struct Turn {
    scan_queue: Arc<ScanQueue>,
    priority: Priority,
    /// When the turn may be ended for another tenant, or `None` once it has been asked to end.
    may_end_at: Option<Instant>,
}

impl Default for Turns {
    fn default() -> Self {
        let max_threads =
            (crate::meter::shortage::descriptor_limit() / DESCRIPTORS_PER_THREAD).clamp(2, MAX_THREADS);
        Self { queue: Mutex::default(), max_threads }
    }
}

impl From<Trigger> for Priority {
    fn from(trigger: Trigger) -> Self {
        match trigger {
            Trigger::Request | Trigger::Organize => Self::Request,
            Trigger::Watcher | Trigger::Schedule | Trigger::Scan => Self::Change,
            Trigger::Start | Trigger::Settings => Self::Routine,
        }
    }
}

impl Priority {
    /// Returns whether a turn may begin beside those that are `running`. Each priority gets at least one thread, so
    /// none starves.
    fn has_room(self, running: impl Iterator<Item = Self> + Clone, max_threads: usize) -> bool {
        let fifths = match self {
            Self::Routine => 2,
            Self::Change => 3,
            Self::Request => 5,
        };
        let is_first = running.clone().all(|other| other != self);
        running.count() < if is_first { max_threads } else { max_threads * fifths / 5 }
    }
}

impl Waiter {
    fn new(name: TenantName, priority: Priority) -> Self {
        Self { name, priority, since: Instant::now(), doublings: 0, failures: 0 }
    }
}

impl Queue {
    fn join(&mut self, new: Waiter) {
        match self.waiting.iter_mut().find(|waiter| waiter.name == new.name) {
            None => self.waiting.push_back(new),
            Some(waiter) => {
                // A pause after a failure holds, unless someone asks for a scan.
                if new.failures > 0 {
                    waiter.since = new.since;
                } else if new.priority == Priority::Request {
                    waiter.since = waiter.since.min(new.since);
                }
                waiter.priority = waiter.priority.max(new.priority);
                waiter.doublings = waiter.doublings.max(new.doublings);
                waiter.failures = waiter.failures.max(new.failures);
            }
        }
    }

    fn is_ready(&self, waiter: &Waiter, now: Instant) -> bool {
        waiter.since <= now && !self.running.contains_key(&waiter.name)
    }

    /// Returns the index of the first waiter who may begin.
    fn next(&self, max_threads: usize) -> Option<usize> {
        let now = Instant::now();
        let running = || self.running.values().map(|turn| turn.priority);
        let may_begin = |it: &Waiter| self.is_ready(it, now) && it.priority.has_room(running(), max_threads);
        self.waiting.iter().position(may_begin)
    }

    /// Picks the turn that should end, if that helps a tenant that has waited too long, and marks it as asked to end.
    fn overdue(&mut self, max_threads: usize) -> Option<Arc<ScanQueue>> {
        let now = Instant::now();
        let has_waited = |waiter: &&Waiter| self.is_ready(waiter, now) && now >= waiter.since + WAIT_FOR_TURN;
        let waiting: BTreeSet<_> = self.waiting.iter().filter(has_waited).map(|it| it.priority).collect();
        let is_in_the_way = |name: &TenantName, turn: &Turn| {
            let others =
                || self.running.iter().filter(|(other, _)| *other != name).map(|(_, it)| it.priority);
            waiting.iter().any(|it| *it >= turn.priority || it.has_room(others(), max_threads))
        };
        let over = self.running.iter().filter(|(_, turn)| turn.may_end_at.is_some_and(|end| end <= now));
        let longest =
            over.filter(|(name, turn)| is_in_the_way(name, turn)).min_by_key(|(_, it)| it.may_end_at);
        let name = longest?.0.clone();
        let turn = self.running.get_mut(&name)?;
        turn.may_end_at = None;
        Some(Arc::clone(&turn.scan_queue))
    }
}

impl Core {
    /// Queues a scan without opening its tenant. It is stored as a job once the tenant is open and has room for it.
    pub fn queue_scan(self: &Arc<Self>, name: &TenantName, request: ScanRequest, trigger: Trigger) {
        self.retained(name).scan_queue.defer(request, trigger);
        // If this fails, the tenant's turn tries again and says why.
        if let Some(tenant) = self.tenant_if_open(name, Demand::Background) {
            let _ = tenant.scans.store_deferred();
        }
        let _ = self.ask_for_turn(name, trigger.into());
    }

    /// Returns whether the tenant has a scan of this trigger that has not begun. This does not open it.
    pub fn has_queued(&self, name: &TenantName, trigger: Trigger) -> bool {
        self.known_scan_queue(name).is_some_and(|scan_queue| scan_queue.has_queued(trigger))
    }

    /// Fails while the server stops, and while scans wait for something that the host lacks.
    pub fn check_health(&self) -> Result<()> {
        self.check_running()?;
        let fault = self.turns.queue.lock().fault;
        let cause = match fault {
            None => return Ok(()),
            Some(Code::DiskFull) => "the disk is full",
            Some(_) => "the server lacks open files, threads, memory or its readers",
        };
        Err(Code::Unavailable.because(format!("no file can be indexed: {cause}; the server's log has more")))
    }

    pub(in crate::service) fn queue_first_scans(self: &Arc<Self>) {
        let names: HashSet<_> = self.known_roots().into_iter().map(|root| root.tenant).collect();
        let mut names = Vec::from_iter(names);
        names.sort_by(|a, b| (!a.is_default(), a.as_str()).cmp(&(!b.is_default(), b.as_str())));
        for name in &names {
            self.retained(name).scan_queue.defer(ScanRequest::everything(), Trigger::Start);
        }
        for tenant in self.open_tenants() {
            if let Err(error) = tenant.scans.store_deferred() {
                log_failure(&tenant.name, &error);
            }
        }
        for name in names {
            self.turns.queue.lock().join(Waiter::new(name, Priority::Routine));
        }
    }

    /// Fails if no thread runs or can be started. A server tries again by itself.
    pub(in crate::service) fn ask_for_turn(
        self: &Arc<Self>,
        name: &TenantName,
        priority: Priority,
    ) -> Result<()> {
        let mut queue = self.turns.queue.lock();
        queue.join(Waiter::new(name.clone(), priority));
        self.add_thread(&mut queue)
    }

    /// Takes up the turns that were put off, and ends one that is overdue. Returns when to call it again.
    pub(in crate::service) fn keep_scanning(self: &Arc<Self>) -> Duration {
        let mut queue = self.turns.queue.lock();
        let _ = self.add_thread(&mut queue);
        let overdue = queue.overdue(self.turns.max_threads);
        let pause = if queue.waiting.is_empty() { Duration::MAX } else { retry::FIRST_PAUSE };
        drop(queue);
        if let Some(scan_queue) = overdue {
            scan_queue.end_turn();
        }
        pause
    }

    /// Starts a thread if a turn can begin. One is enough, since each thread that finds a turn adds the next.
    fn add_thread(self: &Arc<Self>, queue: &mut Queue) -> Result<()> {
        if queue.threads > queue.running.len() || queue.next(self.turns.max_threads).is_none() {
            return Ok(());
        }
        let core = Arc::clone(self);
        match std::thread::Builder::new().name("jobs".into()).spawn(move || core.take_turns()) {
            Ok(_) => queue.threads += 1,
            Err(error) if queue.threads == 0 => {
                if queue.fault.replace(Code::Unavailable).is_none() && self.is_server() {
                    tracing::error!("cannot start a thread for scans: {error}");
                }
                return Err(Code::Unavailable.because(format!("cannot start a thread for the scan: {error}")));
            }
            Err(_) => {}
        }
        Ok(())
    }

    fn take_turns(self: &Arc<Self>) {
        while let Some((waiter, scan_queue)) = self.begin_turn() {
            // An earlier turn may have done its scans.
            let has_scans = scan_queue.has_scans();
            let outcome = if has_scans { self.take_turn(&waiter.name, &scan_queue) } else { Ok(false) };
            if let Err(error) = &outcome {
                log_failure(&waiter.name, error);
            }
            let has_more = scan_queue.has_scans();
            let mut queue = self.turns.queue.lock();
            // The call that was to end its last turn may have come only in this one.
            let was_ended = queue.running.remove(&waiter.name).is_some_and(|turn| turn.may_end_at.is_none())
                || scan_queue.is_turn_over();
            match outcome {
                Ok(was_in_vain) => {
                    if has_scans {
                        queue.fault = None;
                    }
                    if was_ended && has_more {
                        let doublings = waiter.doublings + u32::from(was_in_vain);
                        queue.join(Waiter { since: Instant::now(), doublings, failures: 0, ..waiter });
                    }
                }
                Err(error) => {
                    // One tenant's library that cannot be written says nothing about the others.
                    if matches!(error.code, Code::Unavailable | Code::DiskFull) {
                        queue.fault = Some(error.code);
                    }
                    let since = Instant::now() + retry::pause_after(waiter.failures);
                    queue.join(Waiter { since, failures: waiter.failures + 1, ..waiter });
                }
            }
        }
    }

    fn begin_turn(self: &Arc<Self>) -> Option<(Waiter, Arc<ScanQueue>)> {
        let mut queue = self.turns.queue.lock();
        let (waiter, scan_queue) = loop {
            let next = queue.next(self.turns.max_threads).filter(|_| !self.stopping().is_cancelled());
            let Some(waiter) = next.and_then(|place| queue.waiting.remove(place)) else {
                queue.threads -= 1;
                if queue.waiting.is_empty() && queue.running.is_empty() {
                    queue.fault = None;
                }
                return None;
            };
            // A deleted tenant has no queue.
            if let Some(scan_queue) = self.known_scan_queue(&waiter.name) {
                break (waiter, scan_queue);
            }
        };
        scan_queue.begin_turn();
        let may_end_at = Some(Instant::now() + FIRST_TURN * (1 << waiter.doublings.min(16)));
        let turn = Turn { scan_queue: Arc::clone(&scan_queue), priority: waiter.priority, may_end_at };
        queue.running.insert(waiter.name.clone(), turn);
        let _ = self.add_thread(&mut queue);
        Some((waiter, scan_queue))
    }

    /// Runs one turn. Returns whether it ended during a walk and added nothing.
    fn take_turn(self: &Arc<Self>, name: &TenantName, scan_queue: &ScanQueue) -> Result<bool> {
        let outcome = match self.tenant_for(name, Demand::Background) {
            Err(gone) if gone.code == Code::NotFound => {
                self.forget_tenant(name);
                Ok(false)
            }
            Err(error) => Err(error),
            Ok(tenant) if tenant.is_damaged() => {
                // The library may be put back by hand, and then makes up for what it has missed.
                scan_queue.clear();
                scan_queue.defer(ScanRequest::everything(), Trigger::Start);
                Ok(false)
            }
            Ok(tenant) => {
                let newest = || tenant.library.last_row().ok();
                let before = newest();
                super::runner::run_turn(&tenant).map(|()| {
                    let was_reading = scan_queue.state.lock().last_step_was_reading;
                    was_reading && newest() == before
                })
            }
        };
        outcome.or_else(|error| if self.stopping().is_cancelled() { Ok(false) } else { Err(error) })
    }
}

fn log_failure(tenant: &TenantName, error: &Error) {
    tracing::error!(%tenant, "cannot start the tenant's jobs: {}", crate::text::printable(&error.message));
}

#[cfg(test)]
mod tests {
    use prometheus_client::metrics::gauge::Gauge;

    use super::*;
    use crate::service::jobs::JobTable;

    fn waiter(name: &str, priority: Priority) -> Waiter {
        Waiter::new(name.parse().unwrap(), priority)
    }

    /// Begins every turn that may begin, each to end at `end`.
    fn fill(queue: &mut Queue, end: Instant) {
        while let Some(Waiter { name, priority, .. }) = queue.next(10).and_then(|it| queue.waiting.remove(it))
        {
            let scan_queue = Arc::new(ScanQueue::new(Arc::new(JobTable::new(Gauge::default()))));
            queue.running.insert(name, Turn { scan_queue, priority, may_end_at: Some(end) });
        }
    }

    #[test]
    fn routine_scans_leave_threads_to_changes_and_those_to_requests() {
        let mut queue = Queue::default();
        for (priority, running) in [(Priority::Routine, 4), (Priority::Change, 6), (Priority::Request, 10)] {
            (0..20).for_each(|index| queue.join(waiter(&format!("t{running}-{index}"), priority)));
            fill(&mut queue, Instant::now());
            assert_eq!(queue.running.len(), running);
        }
    }

    #[test]
    fn a_long_turn_is_ended_once_and_only_for_someone_who_has_waited() {
        let mut queue = Queue::default();
        queue.join(waiter("slow", Priority::Request));
        fill(&mut queue, Instant::now());
        let long_ago = Instant::now().checked_sub(WAIT_FOR_TURN).unwrap();
        queue.join(Waiter { since: long_ago, ..waiter("slow", Priority::Request) });
        assert!(queue.overdue(10).is_none());
        queue.join(Waiter { since: long_ago, ..waiter("other", Priority::Routine) });
        assert!(queue.overdue(10).is_some() && queue.overdue(10).is_none());
    }

    #[test]
    fn no_turn_is_ended_that_would_only_begin_again() {
        let mut queue = Queue::default();
        let long_ago = Instant::now().checked_sub(WAIT_FOR_TURN).unwrap();
        for index in 0..5 {
            queue.join(Waiter { since: long_ago, ..waiter(&format!("t{index}"), Priority::Routine) });
        }
        fill(&mut queue, Instant::now() + Duration::from_hours(1));
        queue.join(waiter("asked", Priority::Request));
        fill(&mut queue, long_ago);
        assert!(queue.running.len() == 5 && queue.overdue(10).is_none());
    }
}
