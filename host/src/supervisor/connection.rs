//! The host's end of a worker's gRPC stream and side socket. Nothing that arrives here is trusted.

use std::os::fd::OwnedFd;
use std::time::Duration;

use futures_util::stream;
use mediacell_proto::descriptors;
use mediacell_proto::launch::Role;
use mediacell_proto::limits::{ARTIFACT_BYTES, FRAMES, MESSAGE_BYTES, RESULT_BYTES};
use mediacell_proto::worker::worker_client::WorkerClient;
use mediacell_proto::worker::{self as wire, decision, fault, from_worker, to_worker};
use tokio::sync::mpsc;
use tonic::Streaming;
use tonic::transport::Endpoint;

use super::Blueprint;
use super::call::{Call, CallError, Reply};
use super::pool::Shared;
use super::process::Sockets;

use crate::broker::{Denial, Grant};
use crate::problem::ProblemKind;
use crate::text::shorten;

const START_TIMEOUT: Duration = Duration::from_secs(20);
const MESSAGE_CHARACTERS: usize = 1000;
/// Messages that the worker has not taken yet. An honest one never lets more than its queued calls pile up.
const BACKLOG: usize = 256;
const ARTIFACT_TAG: u64 = 0;

pub struct Connection {
    outbound: mpsc::Sender<wire::ToWorker>,
    inbound: Streaming<wire::FromWorker>,
    side: OwnedFd,
    last_id: u64,
}

/// Why a connection is of no more use.
pub enum Trouble {
    /// The worker cannot load the plugin.
    Refused(String),
    /// The worker misbehaved.
    Fault(ProblemKind, String),
    /// The stream ended. The process's exit says why.
    Broken(String),
}

impl Trouble {
    pub fn out_of_turn() -> Self {
        Self::Fault(ProblemKind::BadReply, "the worker sent a message out of turn".into())
    }

    fn broken(error: impl std::fmt::Display) -> Self {
        Self::Broken(shorten(error.to_string(), MESSAGE_CHARACTERS))
    }
}

impl Connection {
    /// Opens the stream and waits until the worker has loaded its plugin.
    pub async fn open(sockets: Sockets, pool: &Shared) -> Result<Self, Trouble> {
        let opening = async {
            let mut connection = Self::connect(sockets, &pool.blueprint).await?;
            match connection.receive().await? {
                from_worker::Message::Ready(ready) => pool.supervisor.warn_of_missing(&ready.missing_layers),
                from_worker::Message::Refused(reason) => {
                    return Err(Trouble::Refused(shorten(reason, MESSAGE_CHARACTERS)));
                }
                _ => return Err(Trouble::out_of_turn()),
            }
            Ok(connection)
        };
        let late =
            || Trouble::Refused(format!("the worker did not start within {} s", START_TIMEOUT.as_secs()));
        tokio::time::timeout(START_TIMEOUT, opening).await.map_err(|_| late())?
    }

    async fn connect(Sockets { stream, side }: Sockets, blueprint: &Blueprint) -> Result<Self, Trouble> {
        let mut load = blueprint.load.clone();
        if let Some(artifact) = &blueprint.artifact {
            descriptors::send(&side, ARTIFACT_TAG, artifact).map_err(Trouble::broken)?;
            load.artifact = Some(ARTIFACT_TAG);
        }
        let limit = if matches!(blueprint.role, Role::Compiler) { ARTIFACT_BYTES } else { MESSAGE_BYTES };
        // A whole message always fits the window, so a reply never waits for the host in a busy worker.
        let window = u32::try_from(MESSAGE_BYTES * 2).ok();
        let endpoint = Endpoint::from_static("http://worker");
        let endpoint = endpoint.initial_stream_window_size(window).initial_connection_window_size(window);
        let channel = crate::grpc_channel::over(stream, &endpoint).await.map_err(Trouble::broken)?;

        let (outbound, mut messages) = mpsc::channel(BACKLOG);
        let first = wire::ToWorker { message: Some(to_worker::Message::Load(load)) };
        outbound.try_send(first).map_err(Trouble::broken)?;
        let mut client = WorkerClient::new(channel).max_decoding_message_size(limit);
        let response = client.serve(stream::poll_fn(move |context| messages.poll_recv(context))).await;
        let inbound = response.map_err(Trouble::broken)?.into_inner();
        Ok(Self { outbound, inbound, side, last_id: ARTIFACT_TAG })
    }

    pub async fn receive(&mut self) -> Result<from_worker::Message, Trouble> {
        let message = self.inbound.message().await.map_err(Trouble::broken)?;
        message.ok_or_else(|| Trouble::broken("the stream ended"))?.message.ok_or_else(Trouble::out_of_turn)
    }

    pub fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    pub fn send(&self, id: u64, call: &Call) -> Result<(), Trouble> {
        if let Some(subject) = &call.subject {
            descriptors::send(&self.side, id, &subject.file).map_err(Trouble::broken)?;
        }
        self.push(to_worker::Message::Call(wire::Call {
            id,
            function: call.function.clone(),
            request: call.request.clone(),
            subject: call.subject.as_ref().map(|subject| subject.path.clone()),
            output_path: call.output_path.clone(),
            handicap: call.handicap,
        }))
    }

    pub fn decide(&mut self, verdict: Result<Grant, Denial>) -> Result<(), Trouble> {
        let (outcome, file, data) = match verdict {
            Ok(Grant::File(file)) => {
                let tag = self.next_id();
                descriptors::send(&self.side, tag, file).map_err(Trouble::broken)?;
                (decision::Outcome::Done, Some(tag), Vec::new())
            }
            Ok(Grant::Data(data)) if data.len() <= MESSAGE_BYTES - RESULT_BYTES => {
                (decision::Outcome::Done, None, data)
            }
            Ok(Grant::Data(_)) => {
                (decision::Outcome::Failed, None, "the reply is too large; ask for less".into())
            }
            Err(denial) => {
                let outcome = match denial {
                    Denial::Failed(_) | Denial::Stopped(_) => decision::Outcome::Failed,
                    Denial::NotPermitted(_) => decision::Outcome::Denied,
                    Denial::HostNotAllowed(_) => decision::Outcome::HostNotAllowed,
                };
                (outcome, None, denial.reason().into())
            }
        };
        self.push(to_worker::Message::Decision(wire::Decision {
            outcome: outcome.into(),
            file,
            data: data.into(),
        }))
    }

    fn push(&self, message: to_worker::Message) -> Result<(), Trouble> {
        self.outbound.try_send(wire::ToWorker { message: Some(message) }).map_err(Trouble::broken)
    }
}

/// Cuts a backtrace down to size.
pub fn read_usage(usage: Option<wire::Usage>) -> wire::Usage {
    let usage = usage.unwrap_or_default();
    let frames = usage.backtrace.splitn(FRAMES + 1, '\n').take(FRAMES);
    let backtrace = frames.map(|name| format!("{name:.MESSAGE_CHARACTERS$}")).collect::<Vec<_>>().join("\n");
    wire::Usage { backtrace, ..usage }
}

/// Turns a reply from the wire into the call's result.
pub fn read_reply(reply: wire::Reply) -> Result<Reply, CallError> {
    let Some(fault) = reply.fault else {
        if reply.result.len() > RESULT_BYTES {
            return Err(CallError::Blamed(ProblemKind::BadReply, "the reply is over the size limit".into()));
        }
        return Ok(Reply { result: reply.result, output: reply.output });
    };
    let kind = match fault.kind() {
        fault::Kind::Trap => ProblemKind::Trap,
        fault::Kind::OutOfMemory => ProblemKind::OutOfMemory,
        fault::Kind::CpuLimit => ProblemKind::CpuLimit,
        fault::Kind::BadReply => ProblemKind::BadReply,
        fault::Kind::Panic => ProblemKind::Crash,
        fault::Kind::PluginError => ProblemKind::PluginError,
    };
    Err(CallError::Blamed(kind, shorten(fault.message, MESSAGE_CHARACTERS)))
}
