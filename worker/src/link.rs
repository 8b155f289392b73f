//! The worker's end of the gRPC stream, as blocking calls.
//!
//! There is one thread. The runtime runs only while the worker waits for the host or sends to it, so plugin code
//! needs no async support and a call costs no switch between threads.

mod socket;

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use mediacell_wire::descriptors;
use mediacell_wire::limits::MESSAGE_BYTES;
use mediacell_wire::messages::worker_server::{Worker, WorkerServer};
use mediacell_wire::messages::{Call, Decision, FromWorker, Load, ToWorker, from_worker, to_worker};
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use tonic::{Request, Response, Status, Streaming};

use self::socket::Socket;
use crate::BoxError;
use crate::jail::inheritance;

type Outbound = mpsc::UnboundedSender<FromWorker>;

/// A link on which nothing has been read yet.
pub struct Listener {
    runtime: Runtime,
    socket: Socket,
    side: OwnedFd,
}

/// A handle to the stream. wasmtime wants host state to be `'static` and `Send`; the lock is never contended.
#[derive(Clone)]
pub struct Link(Arc<Mutex<Stream>>);

struct Stream {
    runtime: Runtime,
    inbound: Streaming<ToWorker>,
    outbound: Outbound,
    side: OwnedFd,
    /// Calls and files that arrived ahead of the thing being waited for.
    early_calls: VecDeque<Call>,
    early_files: HashMap<u64, OwnedFd>,
}

impl Listener {
    /// Takes over the two sockets that the host passed, and drops all else that the process inherited.
    pub fn from_standard_streams() -> Result<Self, BoxError> {
        let (socket, side) = inheritance::keep_only_sockets()?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let socket = runtime.block_on(async { Socket::new(socket) })?;
        Ok(Self { runtime, socket, side })
    }

    /// Waits for the host's stream and its first message.
    pub fn accept(self) -> Result<(Link, Load), BoxError> {
        let Self { runtime, socket, side } = self;
        let (opened, mut streams) = mpsc::unbounded_channel();
        let service = WorkerServer::new(Service { opened }).max_decoding_message_size(MESSAGE_BYTES);
        let (mut inbound, outbound) = runtime
            .block_on(async {
                let connections = stream::iter([io::Result::Ok(socket)]).chain(stream::pending());
                tokio::select! {
                    _ = tonic::transport::Server::builder().serve_with_incoming(service, connections) => None,
                    stream = streams.recv() => stream,
                }
            })
            .ok_or("the host opened no stream")?;
        let Some(ToWorker { message: Some(to_worker::Message::Load(load)) }) =
            runtime.block_on(inbound.message())?
        else {
            return Err("the host sent nothing to load".into());
        };
        let stream = Stream {
            runtime,
            inbound,
            outbound,
            side,
            early_calls: VecDeque::new(),
            early_files: HashMap::new(),
        };
        Ok((Link(Arc::new(Mutex::new(stream))), load))
    }
}

impl Link {
    /// Returns the next call, or `None` once the host has hung up.
    pub fn next_call(&self) -> Option<Call> {
        let mut stream = self.lock();
        stream.early_calls.pop_front().or_else(|| match stream.receive()? {
            to_worker::Message::Call(call) => Some(call),
            _ => None,
        })
    }

    /// Returns once the message is on the socket. The host starts a call's deadline at the reply before it, so no
    /// reply may wait in a buffer while plugin code runs.
    pub fn send(&self, message: from_worker::Message) {
        let stream = self.lock();
        if stream.outbound.send(FromWorker { message: Some(message) }).is_ok() {
            // A yield resumes only when no other task can run.
            stream.runtime.block_on(tokio::task::yield_now());
        }
    }

    /// Asks the host, and waits for its decision.
    pub fn ask(&self, question: from_worker::Message) -> Decision {
        self.send(question);
        let mut stream = self.lock();
        loop {
            match stream.receive() {
                Some(to_worker::Message::Call(call)) => stream.early_calls.push_back(call),
                Some(to_worker::Message::Decision(decision)) => return decision,
                _ => return Decision::default(),
            }
        }
    }

    /// Returns the file that the host sent under `tag`, ahead of the message that names it.
    pub fn take_file(&self, tag: u64) -> io::Result<File> {
        let mut stream = self.lock();
        loop {
            if let Some(file) = stream.early_files.remove(&tag) {
                return Ok(file.into());
            }
            let (tag, file) = descriptors::receive(&stream.side)?;
            stream.early_files.insert(tag, file);
        }
    }

    fn lock(&self) -> MutexGuard<'_, Stream> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Stream {
    fn receive(&mut self) -> Option<to_worker::Message> {
        self.runtime.block_on(self.inbound.message()).ok()??.message
    }
}

/// Hands both halves of the stream out of tonic.
struct Service {
    opened: mpsc::UnboundedSender<(Streaming<ToWorker>, Outbound)>,
}

#[tonic::async_trait]
impl Worker for Service {
    type ServeStream = BoxStream<'static, Result<FromWorker, Status>>;

    async fn serve(
        &self,
        request: Request<Streaming<ToWorker>>,
    ) -> Result<Response<Self::ServeStream>, Status> {
        let (outbound, mut messages) = mpsc::unbounded_channel();
        let opened = self.opened.send((request.into_inner(), outbound));
        opened.map_err(|_| Status::already_exists("a worker serves one stream"))?;
        Ok(Response::new(stream::poll_fn(move |context| messages.poll_recv(context)).map(Ok).boxed()))
    }
}
