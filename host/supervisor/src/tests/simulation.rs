//! Workers that are tasks and not processes, so that a test can run on tokio's paused clock.

use std::io;
use std::num::NonZeroUsize;
use std::os::unix::net::UnixDatagram;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, StreamExt};
use mediacell_wire::messages::{self as wire, from_worker, to_worker};
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use crate::blame::Death;
use crate::connection::Connection;
use crate::pool::WorkerPlan;
use crate::process::{StartedWorker, WorkerProcess, WorkerSource};
use crate::{Code, Fault, FaultKind, GroupId, NoHost, Options, Pool, Supervisor, WorkerSpec};

/// A supervisor whose workers take a call's request as an order: a number of milliseconds to run, or `crash`.
pub struct Simulation {
    supervisor: Supervisor,
    timeline: Timeline,
}

/// When workers started and were killed, in milliseconds from the beginning.
#[derive(Clone)]
struct Timeline {
    beginning: Instant,
    starts: Arc<Mutex<Vec<u128>>>,
    kills: Arc<Mutex<Vec<u128>>>,
}

struct SimulatedWorker {
    task: JoinHandle<()>,
    timeline: Timeline,
}

impl Simulation {
    /// Each pool gets one worker at most.
    pub fn new(max_workers: usize) -> Self {
        Self::with_pools_of(1, max_workers)
    }

    pub fn with_pools_of(workers_per_pool: usize, max_workers: usize) -> Self {
        let options = Options {
            max_workers: NonZeroUsize::new(max_workers).unwrap(),
            workers_per_pool: NonZeroUsize::new(workers_per_pool).unwrap(),
            ..Options::default()
        };
        let timeline = Timeline { beginning: Instant::now(), starts: Arc::default(), kills: Arc::default() };
        let supervisor = Supervisor::with_workers(options, |_| Box::new(timeline.clone())).unwrap();
        Self { supervisor, timeline }
    }

    /// The workers of the group `mute` never say that they are ready.
    pub fn pool(&self, group: &str) -> Pool<NoHost> {
        let mut spec = WorkerSpec::new("plugin", Code::Native(String::new()));
        spec.group = GroupId::new(group);
        self.supervisor.pool(spec, NoHost)
    }

    pub fn now(&self) -> u128 {
        self.timeline.now()
    }

    pub fn starts(&self) -> Vec<u128> {
        self.timeline.starts.lock().clone()
    }

    pub fn kills(&self) -> Vec<u128> {
        self.timeline.kills.lock().clone()
    }
}

impl Timeline {
    fn now(&self) -> u128 {
        self.beginning.elapsed().as_millis()
    }
}

impl WorkerSource for Timeline {
    fn start<'a>(&'a self, plan: &'a WorkerPlan) -> BoxFuture<'a, io::Result<StartedWorker>> {
        self.starts.lock().push(self.now());
        let (outbound, calls) = mpsc::channel(256);
        let (replies, mut inbound) = mpsc::unbounded_channel();
        let inbound = stream::poll_fn(move |context| inbound.poll_recv(context));
        let inbound = inbound.map(|message| Ok(wire::FromWorker { message: Some(message) }));
        let connection = Connection::new(outbound, inbound.boxed(), UnixDatagram::unbound().unwrap().into());
        let task = tokio::spawn(obey(plan.claim.group.as_str() == "mute", calls, replies));
        let process = Box::new(SimulatedWorker { task, timeline: self.clone() });
        Box::pin(async { Ok(StartedWorker { process, connect: Box::pin(async { Ok(connection) }) }) })
    }
}

impl WorkerProcess for SimulatedWorker {
    fn cause_of_death<'a>(&'a mut self, _: &'a str) -> BoxFuture<'a, Death> {
        Box::pin(async { Death::Fault(Fault::new(FaultKind::Crash, "it crashed")) })
    }

    fn kill(self: Box<Self>) -> BoxFuture<'static, ()> {
        self.timeline.kills.lock().push(self.timeline.now());
        self.task.abort();
        Box::pin(async {})
    }
}

async fn obey(
    is_mute: bool,
    mut calls: mpsc::Receiver<wire::ToWorker>,
    replies: mpsc::UnboundedSender<from_worker::Message>,
) {
    if !is_mute {
        let _ = replies.send(from_worker::Message::Ready(wire::Ready::default()));
    }
    while let Some(wire::ToWorker { message: Some(to_worker::Message::Call(call)) }) = calls.recv().await {
        let Ok(millis) = str::from_utf8(call.request()).unwrap().parse() else { return };
        sleep(Duration::from_millis(millis)).await;
        let _ =
            replies.send(from_worker::Message::Reply(wire::Reply { id: call.id, ..wire::Reply::default() }));
    }
}
