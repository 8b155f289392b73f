//! The calls of one tenant and plugin, and the dealing of them to its workers.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use mediacell_proto::limits::QUEUED_CALLS;
use mediacell_proto::worker::Usage;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};

use super::backoff::Backoff;
use super::call::{Call, CallError, History, Job, Outcome};
use super::lane::Lane;
use super::{Blueprint, Journal, Supervisor};
use crate::broker::Tally;
use crate::meter::Meter;
use crate::metrics::PoolMetrics;

/// The workers of one tenant and plugin. They start on demand, and end when the pool is dropped.
pub struct Pool(Arc<Shared>);

pub(super) struct Shared {
    pub supervisor: Arc<Supervisor>,
    pub blueprint: Blueprint,
    pub meter: Arc<Meter>,
    metrics: PoolMetrics,
    /// True once stopped. Each lane holds a receiver until its process is reaped.
    stopped: watch::Sender<bool>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    queue: VecDeque<Job>,
    seats: BTreeMap<u64, Seat>,
    lanes_started: u64,
    /// The calls and workers that the metrics show.
    counted: [i64; 2],
    backoff: Backoff,
    /// A moving average of how long each function runs.
    paces: BTreeMap<String, Duration>,
}

/// The pool's view of a lane.
struct Seat {
    inbox: mpsc::UnboundedSender<Job>,
    open: bool,
    calls: usize,
    /// Nothing may wait behind the call that it runs.
    reserved: bool,
}

impl Pool {
    /// A pool with no worker yet.
    pub fn new(supervisor: Arc<Supervisor>, blueprint: Blueprint) -> Self {
        let metrics = supervisor.metrics.of_pool(&blueprint.owner);
        Self(Arc::new(Shared {
            meter: supervisor.meters.of_plugins(&blueprint.owner.tenant),
            supervisor,
            blueprint,
            metrics,
            stopped: watch::Sender::new(false),
            state: Mutex::default(),
        }))
    }

    /// Runs `call` on a worker, and on further ones if workers die under it through no fault of its own.
    pub async fn call(&self, call: Call) -> Outcome {
        self.0.metrics.calls.inc();
        let (caller, outcome) = oneshot::channel();
        let job = Job { call, history: History::default(), denied: None, tally: Tally::default(), caller };
        self.0.update(|state| state.queue.push_back(job));
        let Ok(outcome) = outcome.await else {
            return Outcome { reply: Err(CallError::Stopped), denied: None, usage: Usage::default() };
        };
        self.journal().update(|figures| figures.calls += 1);
        outcome
    }

    /// The plugin's log and figures.
    pub fn journal(&self) -> &Journal {
        &self.0.blueprint.journal
    }

    /// What the host's work for the plugin counts against.
    pub fn meter(&self) -> &Meter {
        &self.0.meter
    }

    /// Counts a problem that a call ended with.
    pub fn count_failure(&self, kind: crate::problem::ProblemKind) {
        self.0.supervisor.metrics.count_failure(&self.0.blueprint.owner, kind);
    }

    /// Ends the calls that no worker has been given yet, with [`CallError::Stopped`].
    pub fn drop_queued(&self) {
        self.0.update(|state| state.queue.clear());
    }

    /// Kills the workers. Every unfinished and later call ends with [`CallError::Stopped`].
    pub fn stop(&self) {
        self.0.update(|_| self.0.stopped.send_replace(true));
    }

    /// Stops the pool, and waits until its processes are reaped.
    pub async fn close(&self) {
        self.stop();
        self.0.stopped.closed().await;
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Shared {
    /// Starts or stops dealing calls to a lane.
    pub fn set_open(self: &Arc<Self>, lane: u64, open: bool) {
        self.update(|state| state.seats.get_mut(&lane).map(|seat| seat.open = open));
    }

    pub fn record_answer(self: &Arc<Self>, lane: u64, function: &str, took: Duration) {
        self.metrics.call_seconds.observe(took.as_secs_f64());
        self.blueprint.journal.update(|figures| figures.time(took));
        self.update(|state| {
            state.backoff.record_answer();
            match state.paces.get_mut(function) {
                Some(pace) => *pace = (*pace * 3 + took) / 4,
                // One quick answer is too little to go by.
                None => drop(state.paces.insert(function.to_owned(), took + Duration::from_millis(4))),
            }
            if let Some(seat) = state.seats.get_mut(&lane) {
                seat.calls = seat.calls.saturating_sub(1);
                seat.reserved = false;
            }
        });
    }

    /// Takes back what an ended lane did not finish. Suspects get a new worker, which runs them one at a time.
    pub fn retire(self: &Arc<Self>, lane: u64, unfinished: Vec<Job>, died: bool) {
        self.update(|state| {
            state.seats.remove(&lane);
            if died {
                state.backoff.record_death();
                self.metrics.restarts.inc();
                self.blueprint.journal.update(|figures| figures.restarts += 1);
            }
            let (suspects, others): (VecDeque<_>, _) =
                unfinished.into_iter().partition(|job| job.history.suspect);
            for job in others.into_iter().rev() {
                state.queue.push_front(job);
            }
            if !suspects.is_empty() {
                self.start_lane(state, suspects);
            }
        });
    }

    /// The calls that wait for a worker, unless another lane can still run them.
    pub fn take_stranded(&self) -> VecDeque<Job> {
        let mut state = self.state.lock();
        if state.seats.len() > 1 { VecDeque::new() } else { std::mem::take(&mut state.queue) }
    }

    fn update<T>(self: &Arc<Self>, change: impl FnOnce(&mut State) -> T) {
        let mut state = self.state.lock();
        change(&mut state);
        if *self.stopped.borrow() {
            state.queue.clear();
            state.seats.clear();
        } else if state.deal() && self.may_grow(&state) {
            self.start_lane(&mut state, VecDeque::new());
        }
        // Gauges move by differences, since a compiler's pool or an ending one may share them.
        let calls = state.queue.len() + state.seats.values().map(|seat| seat.calls).sum::<usize>();
        let now = [calls, state.seats.len()].map(|count| i64::try_from(count).unwrap_or(i64::MAX));
        let before = std::mem::replace(&mut state.counted, now);
        self.metrics.queued_calls.inc_by(now[0] - before[0]);
        self.metrics.workers.inc_by(now[1] - before[1]);
    }

    /// A first worker may evict others for its slot. Further ones only take free slots.
    fn may_grow(&self, state: &State) -> bool {
        let starting = state.seats.values().filter(|seat| !seat.open && seat.calls == 0).count();
        let wanted = starting < state.queue.len().max(1);
        let has_room = || {
            state.seats.len() < self.supervisor.workers_per_pool
                && self.supervisor.slots.has_room(&self.blueprint)
        };
        state.seats.is_empty() || (wanted && has_room())
    }

    fn start_lane(self: &Arc<Self>, state: &mut State, suspects: VecDeque<Job>) {
        let (inbox, dealt) = mpsc::unbounded_channel();
        state.lanes_started += 1;
        state
            .seats
            .insert(state.lanes_started, Seat { inbox, open: false, calls: suspects.len(), reserved: false });
        let lane = Lane::new(Arc::clone(self), state.lanes_started, dealt, suspects);
        self.supervisor.spawner.runtime().spawn(lane.run(state.backoff.delay(), self.stopped.subscribe()));
    }
}

impl State {
    /// Gives calls to the least loaded lanes. Returns whether any had to wait, here or in a worker.
    fn deal(&mut self) -> bool {
        let mut crowded = false;
        while let Some(job) = self.queue.pop_front() {
            // Its caller has gone, as when a scan is cancelled.
            if job.caller.is_closed() {
                continue;
            }
            let alone = job.call.has_side_effects;
            let room = if alone { 1 } else { self.depth(&job.call.function) };
            let seats =
                self.seats.values_mut().filter(|seat| seat.open && !seat.reserved && seat.calls < room);
            let Some(seat) = seats.min_by_key(|seat| seat.calls) else {
                self.queue.push_front(job);
                return true;
            };
            crowded |= seat.calls > 0;
            seat.calls += 1;
            seat.reserved = alone;
            // A lane closes its seat before it drops its inbox.
            let _ = seat.inbox.send(job);
        }
        crowded
    }

    /// Queueing ahead hides the round trip of quick calls. Behind slow ones it would only leave other workers idle.
    fn depth(&self, function: &str) -> usize {
        match self.paces.get(function).map(Duration::as_millis) {
            Some(0) => QUEUED_CALLS / 2,
            Some(1..100) => 2,
            _ => 1,
        }
    }
}
