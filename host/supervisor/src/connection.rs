//! The host's end of a worker's gRPC stream and side socket. Nothing that arrives here is trusted.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use futures_util::stream::{self, BoxStream, StreamExt};
use hyper_util::rt::TokioIo;
use mediacell_wire::descriptors;
use mediacell_wire::launch::WorkerKind;
use mediacell_wire::limits::{ARTIFACT_BYTES, FRAMES, LOG_LINE_BYTES, MESSAGE_BYTES, RESULT_BYTES};
use mediacell_wire::messages::decision::Status;
use mediacell_wire::messages::worker_client::WorkerClient;
use mediacell_wire::messages::{self as wire, fault, from_worker, service, to_worker};
use nix::errno::Errno;
use tokio::net::UnixStream;
use tokio::sync::mpsc;
use tonic::transport::Endpoint;

use crate::pool::WorkerPlan;
use crate::{Call, CallError, Denial, Fault, FaultKind, Grant, HostRequest, LogLevel, Reply, Usage};

/// A worker's own words in an error are cut after this many characters.
const MESSAGE_CHARACTERS: usize = 1000;
/// A plugin is told this much of the reason for a denial.
const REASON_BYTES: usize = 1024;
/// So many messages may wait for a worker to take them. An honest one lets no more than its queued calls pile up.
const BACKLOG: usize = 256;
/// The compiled module travels under this tag. Calls and granted files count on from it.
const ARTIFACT_TAG: u64 = 0;

pub struct Connection {
    outbound: mpsc::Sender<wire::ToWorker>,
    inbound: BoxStream<'static, Result<wire::FromWorker, tonic::Status>>,
    side: OwnedFd,
    last_tag: u64,
    /// Whether a decision waits in `outbound`. An honest worker asks nothing more until it has read that one.
    has_unread_decision: Arc<AtomicBool>,
}

/// Why a connection is of no more use.
pub enum ConnectionError {
    /// The worker sent a message that the protocol does not allow just then.
    OutOfTurn,
    /// The host lacks the descriptors or the memory to send a file.
    HostShortage,
    /// The stream ended with this error. The process's exit says why.
    Broken(String),
}

/// A message from a worker. Its texts for people are cut short; all else is bounded only by the size of a message.
pub enum WorkerMessage {
    Ready { missing_layers: String },
    Refused(String),
    Log { level: LogLevel, text: String },
    Request(HostRequest),
    Reply { id: u64, reply: Result<Reply, CallError>, usage: Usage },
}

impl Connection {
    pub fn new(
        outbound: mpsc::Sender<wire::ToWorker>,
        inbound: BoxStream<'static, Result<wire::FromWorker, tonic::Status>>,
        side: OwnedFd,
    ) -> Self {
        Self { outbound, inbound, side, last_tag: ARTIFACT_TAG, has_unread_decision: Arc::default() }
    }

    /// Opens the gRPC stream on `socket`, and sends the worker its plugin.
    pub fn over_sockets(
        socket: UnixStream,
        side: OwnedFd,
        plan: &WorkerPlan,
    ) -> impl Future<Output = Result<Self, ConnectionError>> + use<> {
        let mut load = plan.load.clone();
        let module = plan.module.clone();
        let is_compiler = matches!(plan.worker_kind, WorkerKind::Compiler);
        async move {
            if let Some(module) = module {
                send_file(&side, ARTIFACT_TAG, module.artifact())?;
                load.artifact = Some(ARTIFACT_TAG);
            }
            // A whole message always fits the window, so a busy worker's reply never waits for the host.
            let window = u32::try_from(MESSAGE_BYTES * 2).ok();
            let endpoint = Endpoint::from_static("http://worker")
                .initial_stream_window_size(window)
                .initial_connection_window_size(window);
            // tonic would connect again after an error, but there is only the one socket.
            let mut socket = Some(TokioIo::new(socket));
            let connector = tower::service_fn(move |_| {
                std::future::ready(socket.take().ok_or_else(|| io::Error::other("the worker has gone")))
            });
            let channel = endpoint.connect_with_connector(connector).await.map_err(broken)?;

            let (outbound, mut messages) = mpsc::channel(BACKLOG);
            outbound
                .try_send(wire::ToWorker { message: Some(to_worker::Message::Load(load)) })
                .map_err(broken)?;
            let limit = if is_compiler { ARTIFACT_BYTES } else { MESSAGE_BYTES };
            let mut client = WorkerClient::new(channel).max_decoding_message_size(limit);
            let has_unread_decision = Arc::new(AtomicBool::new(false));
            let unread = Arc::clone(&has_unread_decision);
            let messages = stream::poll_fn(move |context| messages.poll_recv(context)).inspect(move |sent| {
                if matches!(sent.message, Some(to_worker::Message::Decision(_))) {
                    unread.store(false, SeqCst);
                }
            });
            let inbound = client.serve(messages).await.map_err(broken)?.into_inner().boxed();
            Ok(Self { has_unread_decision, ..Self::new(outbound, inbound, side) })
        }
    }

    pub async fn receive(&mut self) -> Result<WorkerMessage, ConnectionError> {
        let received =
            self.inbound.next().await.ok_or_else(|| broken("the stream ended"))?.map_err(broken)?;
        Ok(match received.message.ok_or(ConnectionError::OutOfTurn)? {
            from_worker::Message::Ready(ready) => {
                WorkerMessage::Ready { missing_layers: shorten(&ready.missing_layers) }
            }
            from_worker::Message::Refused(reason) => WorkerMessage::Refused(shorten(&reason)),
            from_worker::Message::Log(line) => read_log(line),
            from_worker::Message::Access(access) => WorkerMessage::Request(read_access(access)),
            from_worker::Message::Service(service) => WorkerMessage::Request(read_service(service)),
            from_worker::Message::Reply(mut reply) => {
                let usage = read_usage(&reply.usage.take().unwrap_or_default());
                WorkerMessage::Reply { id: reply.id, usage, reply: read_reply(reply) }
            }
        })
    }

    /// Returns a number that no other call or file on this connection has.
    pub fn next_tag(&mut self) -> u64 {
        self.last_tag += 1;
        self.last_tag
    }

    pub fn send_call<C>(&self, id: u64, call: &Call<C>) -> Result<(), ConnectionError> {
        if let Some(input) = &call.input {
            send_file(&self.side, id, &input.file)?;
        }
        self.push(to_worker::Message::Call(wire::Call {
            id,
            function: call.function.clone(),
            request: call.request.clone(),
            input_path: call.input.as_ref().map(|input| input.path.clone()),
            output_path: call.output_path.clone(),
            fault_injection: call.fault_injection,
        }))
    }

    /// Sends the host's answer to the running call's request.
    pub fn send_decision(&mut self, decision: Result<Grant, Denial>) -> Result<(), ConnectionError> {
        // Otherwise a worker that never reads could have the host hold a backlog of large replies.
        if self.has_unread_decision.swap(true, SeqCst) {
            return Err(ConnectionError::OutOfTurn);
        }
        let mut file_tag = None;
        let (status, data) = match decision {
            Ok(Grant::File(file)) => {
                let tag = self.next_tag();
                send_file(&self.side, tag, file)?;
                file_tag = Some(tag);
                (Status::Done, Vec::new())
            }
            Ok(Grant::Data(data)) if data.len() <= MESSAGE_BYTES - RESULT_BYTES => (Status::Done, data),
            Ok(Grant::Data(_)) => (Status::Failed, "the reply is too large; ask for less".into()),
            Err(denial) => {
                let (status, reason) = match &denial {
                    Denial::Failed(reason) | Denial::OverLimit(reason) => (Status::Failed, reason),
                    Denial::NotPermitted(reason) => (Status::Denied, reason),
                    Denial::HostNotAllowed(reason) => (Status::HostNotAllowed, reason),
                };
                (status, reason[..reason.floor_char_boundary(REASON_BYTES)].into())
            }
        };
        let decision = wire::Decision { status: status.into(), file: file_tag, data: data.into() };
        self.push(to_worker::Message::Decision(decision))
    }

    fn push(&self, message: to_worker::Message) -> Result<(), ConnectionError> {
        self.outbound.try_send(wire::ToWorker { message: Some(message) }).map_err(broken)
    }
}

fn send_file(side: &OwnedFd, tag: u64, file: impl AsFd) -> Result<(), ConnectionError> {
    descriptors::send(side, tag, file).map_err(|error| match error.raw_os_error().map(Errno::from_raw) {
        Some(Errno::ETOOMANYREFS | Errno::ENOBUFS | Errno::ENOMEM) => ConnectionError::HostShortage,
        _ => broken(error),
    })
}

fn broken(error: impl std::fmt::Display) -> ConnectionError {
    ConnectionError::Broken(shorten(&error.to_string()))
}

fn shorten(text: &str) -> String {
    text.chars().take(MESSAGE_CHARACTERS).collect()
}

fn read_log(wire::Log { level, mut text }: wire::Log) -> WorkerMessage {
    let level = match level {
        0 => LogLevel::Error,
        1 => LogLevel::Warn,
        2 => LogLevel::Info,
        _ => LogLevel::Debug,
    };
    text.truncate(text.floor_char_boundary(LOG_LINE_BYTES));
    WorkerMessage::Log { level, text }
}

fn read_access(wire::Access { path, write }: wire::Access) -> HostRequest {
    match write {
        Some(content) => HostRequest::WriteFile { path, content },
        None => HostRequest::ReadFile { path },
    }
}

fn read_service(service: wire::Service) -> HostRequest {
    match service.function() {
        service::Function::Call => HostRequest::Service { name: service.name, request: service.payload },
        service::Function::HttpGet => HostRequest::HttpGet { url: service.name },
        service::Function::Emit => {
            HostRequest::EmitEvent { event_type: service.name, payload: service.payload }
        }
    }
}

fn read_usage(usage: &wire::Usage) -> Usage {
    Usage {
        fuel: usage.fuel,
        peak_memory: usage.peak_memory,
        host_calls: usage.host_calls,
        backtrace: usage.backtrace.lines().take(FRAMES).map(shorten).collect(),
    }
}

fn read_reply(reply: wire::Reply) -> Result<Reply, CallError> {
    let Some(fault) = reply.fault else {
        if reply.result.len() > RESULT_BYTES {
            return Err(Fault::new(FaultKind::BadReply, "the reply is over the size limit").into());
        }
        return Ok(Reply { result: reply.result, output: reply.output });
    };
    let message = shorten(&fault.message);
    let kind = match fault.kind() {
        fault::Kind::Trap => FaultKind::Trap,
        fault::Kind::OutOfMemory => FaultKind::OutOfMemory,
        fault::Kind::CpuLimit => FaultKind::CpuLimit,
        fault::Kind::BadReply => FaultKind::BadReply,
        fault::Kind::Panic => FaultKind::Crash,
        fault::Kind::PluginError => FaultKind::PluginError,
        fault::Kind::NoSuchFunction => return Err(CallError::NoSuchFunction(message)),
    };
    Err(Fault { kind, message }.into())
}
