//! The life of one worker: wait for a slot, start, serve calls, and settle what is left when it ends.

use std::collections::VecDeque;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, OptionFuture};
use mediacell_proto::worker::{self as wire, from_worker::Message};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until};

use super::blame::{Death, Position};
use super::call::{CallError, Job};
use super::connection::{Connection, Trouble, read_reply, read_usage};
use super::pool::Shared;
use super::process::{Process, SERVICE_LIFE, Sockets};
use super::slots::Slot;
use crate::broker::{Asker, Denial, Grant, Tally, Wish};
use crate::config::LogLevel;
use crate::problem::ProblemKind;

/// How long a call may run on in an evicted worker. It doubles each time, so every call gets to its end.
const EVICTION_GRACE: Duration = Duration::from_secs(1);
/// The same for a call that cannot be repeated, and so fails. A task is never cut short.
const LAST_GRACE: Duration = Duration::from_secs(5);
/// An alarm that rings later than this was held up by more than load.
const HOST_STALL: Duration = Duration::from_millis(500);

pub struct Lane {
    pool: Arc<Shared>,
    id: u64,
    dealt: mpsc::UnboundedReceiver<Job>,
    suspects: VecDeque<Job>,
    /// Sent and unanswered, with their ids. The first is the one running.
    sent: VecDeque<(u64, Job)>,
    /// The broker's answer to the running call, which waits for it. Deadlines and evictions go on meanwhile.
    verdict: Option<BoxFuture<'static, Result<Grant, Denial>>>,
    /// When the first of `sent` started, or the worker fell idle.
    since: Instant,
    answered: u64,
    /// Whether the worker takes no more calls, and whether that is because someone waits for its slot.
    closing: bool,
    evicted: bool,
}

enum End {
    /// Nothing was left to do, or the pool stopped.
    Done,
    Died(Death),
    CannotStart(String),
}

impl Lane {
    pub fn new(
        pool: Arc<Shared>,
        id: u64,
        dealt: mpsc::UnboundedReceiver<Job>,
        suspects: VecDeque<Job>,
    ) -> Self {
        let (sent, since) = (VecDeque::new(), Instant::now());
        Self {
            pool,
            id,
            dealt,
            suspects,
            sent,
            verdict: None,
            since,
            answered: 0,
            closing: false,
            evicted: false,
        }
    }

    pub async fn run(mut self, backoff: Duration, mut stopped: watch::Receiver<bool>) {
        let pool = Arc::clone(&self.pool);
        let (mut slot, mut process) = (None, None);
        let life = async {
            if !backoff.is_zero() {
                sleep(backoff).await;
            }
            let slot = slot.insert(pool.supervisor.slots.acquire(&pool.blueprint).await);
            match Process::start(&pool.supervisor, &pool.blueprint).await.inspect_err(crate::shortage::note) {
                Ok((started, sockets)) => self.live(process.insert(started), sockets, slot).await,
                Err(error) => End::CannotStart(format!("cannot start a worker: {error}")),
            }
        };
        let end = tokio::select! {
            end = life => end,
            _ = stopped.wait_for(|stopped| *stopped) => End::Done,
        };
        pool.set_open(self.id, false);
        self.verdict = None;
        if let Some(process) = process {
            process.kill().await;
        }
        drop(slot);
        // `Pool::close` returns when `stopped` is dropped, and by then nothing may hold the module.
        drop(pool);
        if *stopped.borrow() {
            drop(self);
        } else {
            self.settle(&end);
        }
    }

    async fn live(&mut self, process: &mut Process, sockets: Sockets, slot: &Slot) -> End {
        let (trouble, started) = match Connection::open(sockets, &self.pool).await {
            Ok(mut connection) => match self.serve(&mut connection, slot).await {
                Ok(end) => return end,
                Err(trouble) => (trouble, true),
            },
            Err(trouble) => (trouble, false),
        };
        self.pool.set_open(self.id, false);
        let death = match trouble {
            Trouble::Refused(reason) => return End::CannotStart(reason),
            Trouble::Fault(kind, message) => Death::Fault(kind, message),
            Trouble::Broken(reason) => process.cause_of_death(&reason).await,
        };
        match death {
            Death::Fault(_, message) if !started => End::CannotStart(message),
            death => End::Died(death),
        }
    }

    async fn serve(&mut self, connection: &mut Connection, slot: &Slot) -> Result<End, Trouble> {
        let retirement = Instant::now() + SERVICE_LIFE;
        self.since = Instant::now();
        self.take_next_suspect(connection)?;
        let mut evicted = pin!(slot.evicted());
        let mut alarm = pin!(sleep_until(self.due()));
        loop {
            slot.set_idle(self.sent.is_empty() && self.answered > 0);
            if self.closing && self.sent.is_empty() && self.dealt.is_empty() {
                return Ok(End::Done);
            }
            // An alarm that rings early is set again, which is cheaper than moving it on every call.
            if alarm.is_elapsed() || self.due() < alarm.deadline() {
                alarm.as_mut().reset(self.due());
            }
            let running = self.sent.front_mut().filter(|(_, job)| job.call.has_side_effects);
            let abandoned = OptionFuture::from(running.map(|(_, job)| job.caller.closed()));
            tokio::select! {
                biased;
                Some(job) = self.dealt.recv() => self.send(job, connection)?,
                () = &mut evicted, if !self.evicted => {
                    self.evicted = true;
                    self.close();
                }
                () = &mut alarm => {
                    if self.due() <= Instant::now() && let Some(death) = self.overdue() {
                        return Ok(End::Died(death));
                    }
                }
                Some(()) = abandoned => return Ok(End::Died(Death::Evicted)),
                Some(verdict) = OptionFuture::from(self.verdict.as_mut()) => self.answer(verdict, connection)?,
                message = connection.receive() => {
                    self.handle(message?, connection)?;
                    if self.since > retirement && !self.closing {
                        self.close();
                    }
                }
            }
        }
    }

    fn due(&self) -> Instant {
        let allowed = match self.sent.front() {
            None => self.pool.supervisor.idle_time,
            Some((_, job)) if self.evicted && !job.call.has_side_effects => {
                job.call.timeout.min(EVICTION_GRACE * 2u32.saturating_pow(job.history.evictions))
            }
            Some((_, job)) if self.evicted && job.call.errand.task.is_none() => {
                job.call.timeout.min(LAST_GRACE)
            }
            Some((_, job)) => job.call.timeout,
        };
        self.since + allowed
    }

    fn overdue(&mut self) -> Option<Death> {
        // The host itself was suspended, so the reply may well be waiting unread.
        let lateness = self.due().elapsed();
        if lateness > HOST_STALL {
            self.since += lateness + HOST_STALL;
            return None;
        }
        let Some((_, Job { call, .. })) = self.sent.front() else {
            self.close();
            return None;
        };
        if self.since.elapsed() < call.timeout {
            return Some(Death::Evicted);
        }
        let message = format!("{} did not finish within {} s", call.function, call.timeout.as_secs());
        Some(Death::Fault(ProblemKind::Timeout, message))
    }

    fn close(&mut self) {
        self.closing = true;
        self.pool.set_open(self.id, false);
    }

    fn send(&mut self, mut job: Job, connection: &mut Connection) -> Result<(), Trouble> {
        if self.sent.is_empty() {
            self.since = Instant::now();
        }
        job.tally = Tally::default();
        let id = connection.next_id();
        let outcome = connection.send(id, &job.call);
        self.sent.push_back((id, job));
        outcome
    }

    /// The lane opens for other calls only when its suspects are through.
    fn take_next_suspect(&mut self, connection: &mut Connection) -> Result<(), Trouble> {
        if self.closing {
            return Ok(());
        }
        let Some(job) = self.suspects.pop_front() else {
            self.pool.set_open(self.id, true);
            return Ok(());
        };
        self.send(job, connection)
    }

    fn handle(&mut self, message: Message, connection: &mut Connection) -> Result<(), Trouble> {
        match (message, self.sent.front().filter(|_| self.verdict.is_none()).map(|(id, _)| *id)) {
            (Message::Log(line), Some(_)) => {
                let level =
                    [LogLevel::Error, LogLevel::Warn, LogLevel::Info].get(line.level as usize).copied();
                self.pool.blueprint.journal.log(
                    level.unwrap_or(LogLevel::Debug),
                    &self.sent[0].1.call.function,
                    &line.text,
                );
            }
            (Message::Access(access), Some(_)) => self.ask_broker(Wish::Access(access)),
            (Message::Ffmpeg(wire::Ffmpeg { work: Some(work) }), Some(_)) => {
                self.ask_broker(Wish::Ffmpeg(work));
            }
            (Message::Service(service), Some(_)) => self.ask_broker(Wish::Service(service)),
            (Message::Reply(mut reply), Some(id)) if reply.id == id => {
                let (usage, reply) = (read_usage(reply.usage.take()), read_reply(reply));
                let (_, job) = self.sent.pop_front().ok_or_else(Trouble::out_of_turn)?;
                let started = std::mem::replace(&mut self.since, Instant::now());
                self.answered += 1;
                self.pool.record_answer(self.id, &job.call.function, self.since - started);
                let was_suspect = job.history.suspect;
                job.finish(reply, usage);
                if was_suspect {
                    self.take_next_suspect(connection)?;
                }
            }
            _ => return Err(Trouble::out_of_turn()),
        }
        Ok(())
    }

    fn ask_broker(&mut self, wish: Wish) {
        let (_, Job { call, tally, .. }) = &mut self.sent[0];
        let asker = Asker {
            errand: call.errand.clone(),
            subject: call.subject.clone(),
            deadline: self.since + call.timeout,
            meter: Arc::clone(&self.pool.meter),
        };
        self.verdict = Some(Box::pin(Arc::clone(&self.pool.blueprint.broker).decide(wish, asker, tally)));
    }

    fn answer(&mut self, verdict: Result<Grant, Denial>, connection: &mut Connection) -> Result<(), Trouble> {
        self.verdict = None;
        let (journal, (_, job)) = (&self.pool.blueprint.journal, &mut self.sent[0]);
        match &verdict {
            Err(Denial::NotPermitted(what) | Denial::HostNotAllowed(what)) => {
                job.denied.get_or_insert_with(|| what.clone());
            }
            Err(Denial::Stopped(what)) => journal.log(LogLevel::Warn, &job.call.function, what),
            _ => {}
        }
        connection.decide(verdict)
    }

    fn settle(mut self, end: &End) {
        let mut unfinished = Vec::new();
        if let End::Died(death) = end {
            if let Death::Fault(_, message) = death {
                let (owner, message) = (&self.pool.blueprint.owner, crate::text::printable(message));
                let call = self.sent.front().map_or("none", |(_, job)| &job.call.function);
                tracing::info!(tenant = %owner.tenant, plugin = %owner.plugin, %call, "{message}");
            }
            let (alone, fresh_worker) = (self.sent.len() == 1, self.answered == 0);
            for (index, (_, job)) in self.sent.drain(..).enumerate() {
                let position = Position { running: index == 0, alone, fresh_worker };
                match death.judge(job.history, position, !job.call.has_side_effects) {
                    Ok(history) => unfinished.push(Job { history, ..job }),
                    Err(error) => job.finish(Err(error), wire::Usage::default()),
                }
            }
        }
        unfinished.extend(self.suspects.drain(..));
        unfinished.extend(std::iter::from_fn(|| self.dealt.try_recv().ok()));
        if let End::CannotStart(reason) = end {
            for job in unfinished.drain(..).chain(self.pool.take_stranded()) {
                job.finish(Err(CallError::Unavailable(reason.clone())), wire::Usage::default());
            }
        }
        self.pool.retire(self.id, unfinished, !matches!(end, End::Done | End::Died(Death::Evicted)));
    }
}
