//! Queues the calls of one plugin, and hands them to its workers.
//!
//! A pool's lock may be held while the slot table's is taken, and never the other way round. Neither is held across an
//! `await`.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use mediacell_wire::launch::WorkerKind;
use mediacell_wire::limits::{QUEUED_CALLS, REQUEST_BYTES};
use mediacell_wire::messages::Load;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};

use crate::backoff::Backoff;
use crate::blame::History;
use crate::call::PendingCall;
use crate::fairness::Claim;
use crate::observer::contain_panics;
use crate::worker_task::WorkerTask;
use crate::{
    Call, CallError, CallOutcome, Code, Event, HostHandler, Module, Observer, Supervisor, WorkerSpec,
};

/// Longer timeouts are cut to this, so that adding one to the time cannot overflow.
pub const LONGEST_TIMEOUT: Duration = Duration::from_hours(24 * 365 * 30);
/// One quick answer is too little to go by, so a function's first run time counts as this much longer.
const FIRST_RUN_MARGIN: Duration = Duration::from_millis(4);
/// The application may take functions' names from its users, so the run times of only this many are kept.
const MAX_TIMED_FUNCTIONS: usize = 1000;

/// The workers of one plugin in one group. They start on demand, and are killed when the pool is dropped.
///
/// Any number of tasks may call it at once. Its queue has no bound of its own, so the application must bound its callers.
pub struct Pool<H: HostHandler>(Arc<PoolShared<H>>);

/// The part of a pool that its workers' tasks hold too.
pub struct PoolShared<H: HostHandler> {
    pub supervisor: Supervisor,
    pub plan: WorkerPlan,
    pub handler: Arc<H>,
    /// Turns true when the pool stops. Each worker's task holds a receiver until its process is reaped.
    stopped: watch::Sender<bool>,
    state: Mutex<State<H::Context>>,
}

/// All that it takes to start one of a pool's workers: a [`WorkerSpec`] in the form in which it is used.
pub struct WorkerPlan {
    pub claim: Claim,
    pub worker_kind: WorkerKind,
    pub longest_call: Duration,
    pub load: Load,
    pub module: Option<Module>,
    pub observer: Arc<dyn Observer>,
}

struct State<C> {
    /// The calls that no worker has been given yet.
    queue: VecDeque<PendingCall<C>>,
    workers: BTreeMap<WorkerId, WorkerHandle<C>>,
    last_worker: WorkerId,
    backoff: Backoff,
    /// A moving average of how long each function runs.
    run_times: BTreeMap<String, Duration>,
    /// The numbers of calls and workers as the observer knows them.
    reported_calls: i64,
    reported_workers: i64,
}

pub type WorkerId = u64;

/// What the pool knows of a [`WorkerTask`].
struct WorkerHandle<C> {
    inbox: mpsc::UnboundedSender<PendingCall<C>>,
    is_accepting: bool,
    /// How many calls the worker has been given and not answered.
    calls: usize,
    /// Whether it runs a call that is slow or cannot be repeated, behind which no other may wait.
    is_reserved: bool,
}

impl From<WorkerSpec> for WorkerPlan {
    fn from(spec: WorkerSpec) -> Self {
        let load = spec.load_message();
        let WorkerSpec { plugin, code, group, group_limits, memory_mb, longest_call, observer, .. } = spec;
        let (worker_kind, module) = match code {
            Code::Wasm(module) => (WorkerKind::Wasm, Some(module)),
            Code::Native(name) => (WorkerKind::Native(name), None),
        };
        let claim = Claim { group, plugin, memory_mb, group_limits };
        Self { claim, worker_kind, longest_call, load, module, observer: contain_panics(observer) }
    }
}

impl<H: HostHandler> Pool<H> {
    pub(crate) fn new(supervisor: &Supervisor, plan: WorkerPlan, handler: H) -> Self {
        Self(Arc::new(PoolShared {
            supervisor: supervisor.clone(),
            plan,
            handler: Arc::new(handler),
            stopped: watch::Sender::new(false),
            state: Mutex::new(State {
                queue: VecDeque::new(),
                workers: BTreeMap::new(),
                last_worker: 0,
                backoff: Backoff::default(),
                run_times: BTreeMap::new(),
                reported_calls: 0,
                reported_workers: 0,
            }),
        }))
    }

    /// Runs `call` in a worker. If that worker dies and the call is not to blame, the call's mode says whether it is
    /// repeated in another.
    ///
    /// Dropping the future withdraws a call that has not reached a worker, and kills one that cannot be repeated.
    pub async fn call(&self, mut call: Call<H::Context>) -> CallOutcome {
        let request_bytes = call.request.as_ref().map_or(0, bytes::Bytes::len);
        if request_bytes > REQUEST_BYTES {
            return CallError::RequestTooLarge(request_bytes).into();
        }
        call.timeout = call.timeout.min(LONGEST_TIMEOUT);
        self.0.notify(Event::CallQueued);
        let (outcome_sender, outcome) = oneshot::channel();
        let pending = PendingCall { call, history: History::default(), denied: None, outcome_sender };
        self.0.update(|state| state.queue.push_back(pending));
        let Ok(outcome) = outcome.await else { return CallError::Stopped.into() };
        self.0.notify(Event::CallEnded);
        outcome
    }

    /// Ends the calls that no worker has been given yet, with [`CallError::Stopped`]. The pool stays usable.
    pub fn cancel_queued(&self) {
        self.0.update(|state| state.queue.clear());
    }

    /// Kills the workers. Every unfinished and later call ends with [`CallError::Stopped`].
    pub fn stop(&self) {
        self.0.update(|_| {
            self.0.stopped.send_replace(true);
        });
    }

    /// Stops the pool, and waits until its processes are reaped.
    pub async fn close(&self) {
        self.stop();
        self.0.stopped.closed().await;
    }
}

impl<H: HostHandler> Drop for Pool<H> {
    fn drop(&mut self) {
        self.stop();
    }
}

impl<H: HostHandler> PoolShared<H> {
    pub fn notify(&self, event: Event<'_>) {
        self.plan.observer.observe(event);
    }

    /// Starts or stops giving calls to a worker.
    pub fn set_accepting(self: &Arc<Self>, worker: WorkerId, is_accepting: bool) {
        self.update(|state| {
            if let Some(handle) = state.workers.get_mut(&worker) {
                handle.is_accepting = is_accepting;
            }
        });
    }

    pub fn record_answer(self: &Arc<Self>, worker: WorkerId, function: &str, took: Duration) {
        self.notify(Event::CallAnswered { took });
        self.update(|state| {
            state.backoff.reset();
            if let Some(average) = state.run_times.get_mut(function) {
                *average = (*average * 3 + took) / 4;
            } else if state.run_times.len() < MAX_TIMED_FUNCTIONS {
                state.run_times.insert(function.to_owned(), took + FIRST_RUN_MARGIN);
            }
            if let Some(handle) = state.workers.get_mut(&worker) {
                handle.calls = handle.calls.saturating_sub(1);
                handle.is_reserved = false;
            }
        });
    }

    /// Delays the start of the next worker, since one has died or could not start.
    pub fn back_off(&self) {
        self.state.lock().backoff.lengthen();
    }

    /// Returns how many workers have died or failed to start since the last answer.
    pub fn failures_in_a_row(&self) -> u32 {
        self.state.lock().backoff.failures()
    }

    /// Forgets a worker that has ended, and takes back the calls that it did not finish. Suspects get a new worker of
    /// their own, and the others go to the front of the queue.
    pub fn remove_worker(self: &Arc<Self>, worker: WorkerId, unfinished: Vec<PendingCall<H::Context>>) {
        self.update(|state| {
            state.workers.remove(&worker);
            let (suspects, others): (VecDeque<_>, _) =
                unfinished.into_iter().partition(|pending| pending.history.is_suspect);
            for pending in others.into_iter().rev() {
                state.queue.push_front(pending);
            }
            if !suspects.is_empty() {
                self.start_worker(state, suspects);
            }
        });
    }

    /// Takes the queued calls, unless the pool has another worker than the caller's that may still run them.
    pub fn take_queue_if_last_worker(&self) -> VecDeque<PendingCall<H::Context>> {
        let mut state = self.state.lock();
        if state.workers.len() > 1 { VecDeque::new() } else { std::mem::take(&mut state.queue) }
    }

    /// Applies `change`, and then does what follows from any change: it hands out calls, starts a worker if they have to
    /// wait, and tells the observer of the load.
    fn update(self: &Arc<Self>, change: impl FnOnce(&mut State<H::Context>)) {
        let mut state = self.state.lock();
        change(&mut state);
        if *self.stopped.borrow() {
            state.queue.clear();
            state.workers.clear();
        } else {
            let calls_wait = state.dispatch();
            if calls_wait && self.may_grow(&state) {
                self.start_worker(&mut state, VecDeque::new());
            }
        }
        self.report_load(&mut state);
    }

    fn report_load(&self, state: &mut State<H::Context>) {
        let signed = |count: usize| i64::try_from(count).unwrap_or(i64::MAX);
        let in_workers: usize = state.workers.values().map(|handle| handle.calls).sum();
        let calls = signed(state.queue.len() + in_workers) - state.reported_calls;
        let workers = signed(state.workers.len()) - state.reported_workers;
        if calls != 0 || workers != 0 {
            state.reported_calls += calls;
            state.reported_workers += workers;
            self.notify(Event::LoadChanged { calls, workers });
        }
    }

    /// A pool's first worker may evict another pool's for its slot. Further workers start only while a slot is free.
    fn may_grow(&self, state: &State<H::Context>) -> bool {
        if state.workers.is_empty() {
            return true;
        }
        let starting =
            state.workers.values().filter(|handle| !handle.is_accepting && handle.calls == 0).count();
        // After a failure, workers start one at a time. Otherwise none would be the last to fail, and give up on the queue.
        let wanted = if state.backoff.failures() > 0 { 1 } else { state.queue.len().max(1) };
        starting < wanted
            && state.workers.len() < self.supervisor.0.workers_per_pool
            && self.supervisor.0.slots.has_room(&self.plan.claim)
    }

    fn start_worker(
        self: &Arc<Self>,
        state: &mut State<H::Context>,
        suspects: VecDeque<PendingCall<H::Context>>,
    ) {
        let (sender, inbox) = mpsc::unbounded_channel();
        let handle =
            WorkerHandle { inbox: sender, is_accepting: false, calls: suspects.len(), is_reserved: false };
        state.last_worker += 1;
        state.workers.insert(state.last_worker, handle);
        let task = WorkerTask::new(Arc::clone(self), state.last_worker, inbox, suspects);
        self.supervisor.0.runtime.spawn(task.run(state.backoff.delay(), self.stopped.subscribe()));
    }
}

impl<C> State<C> {
    /// Gives queued calls to the least loaded workers. Returns whether any has to wait, here or in a worker.
    fn dispatch(&mut self) -> bool {
        let mut calls_wait = false;
        while let Some(pending) = self.queue.pop_front() {
            if pending.outcome_sender.is_closed() {
                continue;
            }
            let is_repeatable = pending.call.is_repeatable();
            let depth = if is_repeatable { self.queue_depth(&pending.call.function) } else { 1 };
            let with_room = self
                .workers
                .values_mut()
                .filter(|handle| handle.is_accepting && !handle.is_reserved && handle.calls < depth);
            let Some(handle) = with_room.min_by_key(|handle| handle.calls) else {
                self.queue.push_front(pending);
                return true;
            };
            calls_wait |= handle.calls > 0;
            handle.calls += 1;
            handle.is_reserved = depth == 1;
            // This cannot fail, since a task stops accepting calls before it drops its inbox.
            let _ = handle.inbox.send(pending);
        }
        calls_wait
    }

    /// Returns how many calls of `function` one worker may hold. Queueing ahead hides the round trip of quick calls, but
    /// behind slow ones it would only leave other workers idle.
    fn queue_depth(&self, function: &str) -> usize {
        match self.run_times.get(function).map(Duration::as_millis) {
            Some(0) => QUEUED_CALLS / 2,
            Some(1..100) => 2,
            _ => 1,
        }
    }
}
