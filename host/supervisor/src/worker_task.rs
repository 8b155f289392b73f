//! The task that sees one worker through its life.
//!
//! | State | The worker | It is left when |
//! | --- | --- | --- |
//! | Backing off | Does not exist yet | The delay after the pool's last death is over |
//! | Waiting for a slot | Does not exist yet | The slot table grants one, perhaps by evicting another worker |
//! | Starting | Closes its jail and loads its plugin | It says that it is ready, or 20 seconds have passed |
//! | Trying suspects | Runs the calls that an earlier worker died with, one at a time | None is left |
//! | Serving | Takes the pool's calls | It has been idle too long, is too old, or is evicted |
//! | Draining | Finishes the calls that it has, and takes no more | It has answered them all |
//! | Evicted | Drains, but a call has only a grace period | It has answered them all, or the grace is over |
//!
//! The worker can die in any of the last five, and the pool can stop in any. However its life ends, the process is killed
//! and reaped first, and then the slot is passed on. Last, [`crate::blame`] decides for each unanswered call whether it
//! fails or goes back to the pool.

use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, OptionFuture};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::blame::{Circumstances, Death, MAX_OUTSIDE_KILLS};
use crate::call::PendingCall;
use crate::connection::{Connection, ConnectionError, WorkerMessage};
use crate::pool::{PoolShared, WorkerId};
use crate::process::{MAX_AGE, StartedWorker, WorkerProcess};
use crate::slots::Slot;
use crate::{
    CallMode, Caller, Denial, Event, Fault, FaultKind, Grant, HostHandler, HostRequest, LogLevel, StartError,
    Unavailable,
};

const START_TIMEOUT: Duration = Duration::from_secs(20);
/// A repeatable call in an evicted worker may run this long. It doubles with each eviction, so every call gets to its end.
const FIRST_GRACE: Duration = Duration::from_secs(1);
/// A call that cannot be repeated gets this one grace period, and then fails.
const ONLY_GRACE: Duration = Duration::from_secs(5);
/// A timer that fires later than this shows that the host itself was suspended, and not merely busy.
const HOST_STALL: Duration = Duration::from_millis(500);

pub struct WorkerTask<H: HostHandler> {
    pool: Arc<PoolShared<H>>,
    id: WorkerId,
    /// The calls that the pool has given this worker, and that are not sent yet.
    inbox: mpsc::UnboundedReceiver<PendingCall<H::Context>>,
    /// The calls that an earlier worker died with, and that are not sent yet.
    suspects: VecDeque<PendingCall<H::Context>>,
    /// The calls that are sent and unanswered, in order. The worker is running the first.
    sent: VecDeque<SentCall<H::Context>>,
    /// The host handler's work on the running call's request, if it has made one.
    host_request: Option<BoxFuture<'static, HostReply<H::Context>>>,
    /// When the running call started, or else the idle time.
    started_at: Instant,
    has_answered: bool,
    state: State,
}

struct SentCall<C> {
    id: u64,
    pending: PendingCall<C>,
    /// What the host handler has left of the context, after the call's latest request.
    caller: Option<Caller<C>>,
}

struct HostReply<C> {
    decision: Result<Grant, Denial>,
    caller: Caller<C>,
}

/// The states in which a worker is connected. `Serving` includes trying suspects.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Serving,
    Draining,
    Evicted,
}

/// A worker's first message.
enum Greeting {
    Ready(Connection),
    /// It cannot load its plugin, for this reason.
    Refused(String),
}

/// How a worker's life ended.
enum End {
    /// It had nothing left to do, or the pool stopped.
    Done,
    Died(Death),
    CannotStart(StartError),
}

impl<H: HostHandler> WorkerTask<H> {
    pub fn new(
        pool: Arc<PoolShared<H>>,
        id: WorkerId,
        inbox: mpsc::UnboundedReceiver<PendingCall<H::Context>>,
        suspects: VecDeque<PendingCall<H::Context>>,
    ) -> Self {
        Self {
            pool,
            id,
            inbox,
            suspects,
            sent: VecDeque::new(),
            host_request: None,
            started_at: Instant::now(),
            has_answered: false,
            state: State::Serving,
        }
    }

    pub async fn run(mut self, backoff: Duration, mut stopped: watch::Receiver<bool>) {
        // These two outlive `life`, so that they are cleared up in order even if that is cut short.
        let mut slot = None;
        let mut process = None;
        let life = async {
            if !backoff.is_zero() {
                sleep(backoff).await;
            }
            let supervisor = &self.pool.supervisor.0;
            let slot = slot.insert(supervisor.slots.acquire(self.pool.plan.claim.clone()).await);
            match supervisor.workers.start(&self.pool.plan).await {
                Ok(StartedWorker { process: started, connect }) => {
                    self.connect_and_serve(&mut **process.insert(started), connect, slot).await
                }
                Err(error) => End::CannotStart(StartError::Spawn(Arc::new(error))),
            }
        };
        let end = tokio::select! {
            end = life => end,
            _ = stopped.wait_for(|stopped| *stopped) => End::Done,
        };
        self.pool.set_accepting(self.id, false);
        self.host_request = None;
        if let Some(process) = process {
            process.kill().await;
        }
        drop(slot);
        if *stopped.borrow() {
            // `Pool::close` returns when `stopped` is dropped, and by then nothing may hold the pool's module.
            drop(self);
        } else {
            self.settle_calls(&end);
        }
    }

    async fn connect_and_serve(
        &mut self,
        process: &mut dyn WorkerProcess,
        connect: BoxFuture<'static, Result<Connection, ConnectionError>>,
        slot: &Slot,
    ) -> End {
        let mut connection = match timeout(START_TIMEOUT, self.await_ready(connect)).await {
            Ok(Ok(Greeting::Ready(connection))) => connection,
            Ok(Ok(Greeting::Refused(reason))) => return End::CannotStart(StartError::Refused(reason)),
            Ok(Err(error)) => {
                return match cause_of(error, process).await {
                    Death::Fault(fault) => End::CannotStart(StartError::Failed(fault)),
                    // No call has been sent yet, so none counts these deaths.
                    _ if self.pool.failures_in_a_row() >= MAX_OUTSIDE_KILLS => {
                        End::CannotStart(StartError::Failed(Fault::new(
                            FaultKind::Crash,
                            "every worker is killed as it starts",
                        )))
                    }
                    death => End::Died(death),
                };
            }
            Err(_) => return End::CannotStart(StartError::TimedOut(START_TIMEOUT)),
        };
        match self.serve(&mut connection, slot).await {
            Ok(end) => end,
            Err(error) => {
                // The worker exits once it sees the stream closed, if it has not died already.
                drop(connection);
                self.pool.set_accepting(self.id, false);
                End::Died(cause_of(error, process).await)
            }
        }
    }

    async fn await_ready(
        &mut self,
        connect: BoxFuture<'static, Result<Connection, ConnectionError>>,
    ) -> Result<Greeting, ConnectionError> {
        let mut connection = connect.await?;
        match connection.receive().await? {
            WorkerMessage::Ready { missing_layers } => {
                if !missing_layers.is_empty() {
                    self.pool.notify(Event::JailIncomplete(&missing_layers));
                }
                Ok(Greeting::Ready(connection))
            }
            WorkerMessage::Refused(reason) => Ok(Greeting::Refused(reason)),
            _ => Err(ConnectionError::OutOfTurn),
        }
    }

    async fn serve(&mut self, connection: &mut Connection, slot: &Slot) -> Result<End, ConnectionError> {
        self.started_at = Instant::now();
        let too_old_at = self.started_at + MAX_AGE;
        self.try_next_suspect(connection)?;
        let mut evicted = pin!(slot.evicted());
        let mut timer = pin!(sleep_until(self.deadline()));
        loop {
            slot.set_idle(self.sent.is_empty() && self.has_answered);
            if self.state != State::Serving && self.sent.is_empty() && self.inbox.is_empty() {
                return Ok(End::Done);
            }
            // A timer that fires early is set again, which is cheaper than moving it on every call.
            if timer.is_elapsed() || self.deadline() < timer.deadline() {
                timer.as_mut().reset(self.deadline());
            }
            let unrepeatable = self.sent.front_mut().filter(|sent| !sent.pending.call.is_repeatable());
            let caller_left =
                OptionFuture::from(unrepeatable.map(|sent| sent.pending.outcome_sender.closed()));
            tokio::select! {
                biased;
                Some(pending) = self.inbox.recv() => self.send(pending, connection)?,
                () = &mut evicted, if self.state != State::Evicted => self.stop_accepting(State::Evicted),
                () = &mut timer => {
                    if let Some(death) = self.check_deadline() {
                        return Ok(End::Died(death));
                    }
                }
                Some(()) = caller_left => return Ok(End::Died(Death::Abandoned)),
                Some(reply) = OptionFuture::from(self.host_request.as_mut()) => {
                    self.finish_host_request(reply, connection)?;
                }
                message = connection.receive() => {
                    self.handle_message(message?, connection)?;
                    if self.state == State::Serving && self.started_at > too_old_at {
                        self.stop_accepting(State::Draining);
                    }
                }
            }
        }
    }

    /// Returns when the running call must have ended, or else when the idle worker leaves.
    fn deadline(&self) -> Instant {
        let Some(SentCall { pending, .. }) = self.sent.front() else {
            return self.started_at + self.pool.supervisor.0.idle_timeout;
        };
        let grace = match (self.state, pending.call.mode) {
            (State::Evicted, CallMode::Repeatable) => {
                FIRST_GRACE * 2u32.saturating_pow(pending.history.evictions)
            }
            (State::Evicted, CallMode::Once) => ONLY_GRACE,
            _ => Duration::MAX,
        };
        self.started_at + pending.call.timeout.min(grace)
    }

    /// Acts on the deadline if it has passed. Returns why the worker must be killed, if it must.
    fn check_deadline(&mut self) -> Option<Death> {
        let lateness = Instant::now().checked_duration_since(self.deadline())?;
        // After a suspension of the host, the reply may well be waiting unread. A call that had outrun its grace period
        // before it was evicted gets the same last moment.
        if lateness > HOST_STALL {
            self.started_at += lateness + HOST_STALL;
            return None;
        }
        let Some(SentCall { pending: PendingCall { call, .. }, .. }) = self.sent.front() else {
            if self.state == State::Serving {
                self.stop_accepting(State::Draining);
            }
            return None;
        };
        if self.started_at.elapsed() < call.timeout {
            return Some(Death::Evicted);
        }
        let message = format!("{} did not finish within {} s", call.function, call.timeout.as_secs_f64());
        Some(Death::Fault(Fault::new(FaultKind::Timeout, message)))
    }

    fn stop_accepting(&mut self, state: State) {
        self.state = state;
        self.pool.set_accepting(self.id, false);
    }

    fn send(
        &mut self,
        pending: PendingCall<H::Context>,
        connection: &mut Connection,
    ) -> Result<(), ConnectionError> {
        if self.sent.is_empty() {
            self.started_at = Instant::now();
        }
        let id = connection.next_tag();
        // The call counts as sent even if this fails, so that it is settled with the others.
        let result = connection.send_call(id, &pending.call);
        self.sent.push_back(SentCall { id, pending, caller: None });
        result
    }

    /// Sends the next suspect. The worker accepts other calls only when none is left.
    fn try_next_suspect(&mut self, connection: &mut Connection) -> Result<(), ConnectionError> {
        if self.state != State::Serving {
            return Ok(());
        }
        let Some(suspect) = self.suspects.pop_front() else {
            self.pool.set_accepting(self.id, true);
            return Ok(());
        };
        self.send(suspect, connection)
    }

    fn handle_message(
        &mut self,
        message: WorkerMessage,
        connection: &mut Connection,
    ) -> Result<(), ConnectionError> {
        // A worker speaks only for its running call, and is silent while that waits for the host.
        let running = self.sent.front_mut().filter(|_| self.host_request.is_none());
        let running = running.ok_or(ConnectionError::OutOfTurn)?;
        match message {
            WorkerMessage::Log { level, text } => {
                self.pool.notify(Event::Log { level, function: &running.pending.call.function, text: &text });
            }
            WorkerMessage::Request(request) => {
                let call = &running.pending.call;
                let caller = running.caller.take().unwrap_or_else(|| Caller {
                    context: call.context.clone(),
                    input: call.input.clone(),
                    deadline: self.started_at + call.timeout,
                });
                self.host_request = Some(Box::pin(ask_host(Arc::clone(&self.pool.handler), request, caller)));
            }
            WorkerMessage::Reply { id, reply, usage } if id == running.id => {
                let SentCall { pending, .. } = self.sent.pop_front().ok_or(ConnectionError::OutOfTurn)?;
                // The next call starts as this one ends.
                let now = Instant::now();
                self.pool.record_answer(self.id, &pending.call.function, now - self.started_at);
                self.started_at = now;
                self.has_answered = true;
                let was_suspect = pending.history.is_suspect;
                pending.finish(reply, usage);
                if was_suspect {
                    self.try_next_suspect(connection)?;
                }
            }
            _ => return Err(ConnectionError::OutOfTurn),
        }
        Ok(())
    }

    fn finish_host_request(
        &mut self,
        HostReply { decision, caller }: HostReply<H::Context>,
        connection: &mut Connection,
    ) -> Result<(), ConnectionError> {
        self.host_request = None;
        let running = self.sent.front_mut().ok_or(ConnectionError::OutOfTurn)?;
        running.caller = Some(caller);
        match &decision {
            Err(Denial::NotPermitted(reason) | Denial::HostNotAllowed(reason)) => {
                running.pending.denied.get_or_insert_with(|| reason.clone());
            }
            Err(Denial::OverLimit(reason)) => {
                let function = &running.pending.call.function;
                self.pool.notify(Event::Log { level: LogLevel::Warn, function, text: reason });
            }
            _ => {}
        }
        connection.send_decision(decision)
    }

    /// Fails each call that the worker has not answered, or gives it back to the pool.
    fn settle_calls(mut self, end: &End) {
        self.report_failure(end);
        let mut unfinished = Vec::new();
        if let End::Died(death) = end {
            let was_alone = self.sent.len() == 1;
            for (index, SentCall { pending, .. }) in self.sent.drain(..).enumerate() {
                let circumstances = Circumstances {
                    was_running: index == 0,
                    was_alone,
                    worker_was_fresh: !self.has_answered,
                    is_repeatable: pending.call.is_repeatable(),
                };
                match death.judge(pending.history, circumstances) {
                    Ok(history) => unfinished.push(PendingCall { history, ..pending }),
                    Err(error) => pending.fail(error),
                }
            }
        }
        unfinished.extend(self.suspects.drain(..));
        unfinished.extend(std::iter::from_fn(|| self.inbox.try_recv().ok()));
        if let End::CannotStart(error) = end {
            for pending in unfinished.drain(..).chain(self.pool.take_queue_if_last_worker()) {
                pending.fail(Unavailable::CannotStart(error.clone()).into());
            }
        }
        self.pool.remove_worker(self.id, unfinished);
    }

    /// Tells the observer if the worker's end was a failure, and has the pool wait before it starts the next.
    fn report_failure(&self, end: &End) {
        let function = self.sent.front().map(|sent| sent.pending.call.function.as_str());
        self.pool.notify(match end {
            End::Done | End::Died(Death::Evicted | Death::Abandoned) => return,
            End::Died(Death::Fault(fault)) => Event::WorkerDied { function, fault: Some(fault) },
            End::Died(Death::KilledFromOutside | Death::HostShortage) => {
                Event::WorkerDied { function, fault: None }
            }
            End::CannotStart(error) => Event::StartFailed(error),
        });
        self.pool.back_off();
    }
}

async fn ask_host<H: HostHandler>(
    handler: Arc<H>,
    request: HostRequest,
    mut caller: Caller<H::Context>,
) -> HostReply<H::Context> {
    // A panic here would end the task, and the pool would go on giving it calls.
    let answer = AssertUnwindSafe(async { handler.handle(request, &mut caller).await }).catch_unwind().await;
    let decision = answer.unwrap_or_else(|_| Err(Denial::failed("the host's handler panicked")));
    HostReply { decision, caller }
}

async fn cause_of(error: ConnectionError, process: &mut dyn WorkerProcess) -> Death {
    match error {
        ConnectionError::OutOfTurn => {
            Death::Fault(Fault::new(FaultKind::BadReply, "the worker sent a message out of turn"))
        }
        ConnectionError::HostShortage => Death::HostShortage,
        ConnectionError::Broken(stream_error) => process.cause_of_death(&stream_error).await,
    }
}
