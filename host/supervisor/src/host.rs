//! How the application answers what a running plugin asks of it.

use std::fs::File;

use bytes::Bytes;
use tokio::time::Instant;

use crate::InputFile;

/// Answers the requests of a pool's plugin. A worker has no authority, so this decides all that the plugin can reach.
///
/// A call has at most one request in flight. Its deadline runs on meanwhile, and the future is dropped when the call
/// ends. The future runs on the supervisor's runtime, so it must not block. If it panics, only that request fails.
///
/// ```
/// use mediacell_supervisor::{Caller, Denial, Grant, HostHandler, HostRequest};
///
/// struct Greeter;
///
/// impl HostHandler for Greeter {
///     /// The name of the user for whom the call is made.
///     type Context = String;
///
///     async fn handle(&self, request: HostRequest, caller: &mut Caller<String>) -> Result<Grant, Denial> {
///         match request {
///             HostRequest::Service { name, .. } if name == "user" => Ok(Grant::Data(caller.context.clone().into())),
///             _ => Err(Denial::NotPermitted("only the service `user` is offered".into())),
///         }
///     }
/// }
/// ```
pub trait HostHandler: Send + Sync + 'static {
    /// What the application attaches to each [`crate::Call`]. The supervisor never looks into it.
    type Context: Clone + Send + 'static;

    /// Grants or denies one request. Nothing in `request` can be trusted, and any part of it may have up to 18 MiB.
    fn handle(
        &self,
        request: HostRequest,
        caller: &mut Caller<Self::Context>,
    ) -> impl Future<Output = Result<Grant, Denial>> + Send;
}

/// What a running call asks of the host. Each is one of the functions that a module can import from `env`.
#[derive(Debug)]
#[non_exhaustive]
pub enum HostRequest {
    /// `host_call` asks a named service, and expects [`Grant::Data`].
    Service {
        /// The name of the service.
        name: String,
        /// The bytes of its request.
        request: Bytes,
    },
    /// `host_read_file` and its kin ask for a file other than the call's input, and expect [`Grant::File`].
    ReadFile {
        /// The path as the plugin wrote it.
        path: String,
    },
    /// `host_write_file` writes to a path other than the call's output path.
    WriteFile {
        /// The path as the plugin wrote it.
        path: String,
        /// The file's whole new content.
        content: Bytes,
    },
    /// `host_http_request` asks for the body at a URL, and expects [`Grant::Data`].
    HttpGet {
        /// The URL as the plugin wrote it.
        url: String,
    },
    /// `host_emit_event` announces an event.
    EmitEvent {
        /// The type of the event.
        event_type: String,
        /// The bytes that go with it.
        payload: Bytes,
    },
}

/// The call that makes a request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Caller<C> {
    /// A copy of the call's context. Changes last until the call ends or is repeated, so a handler can count in it.
    pub context: C,
    /// The call's input file.
    pub input: Option<InputFile>,
    /// When the call will be killed.
    pub deadline: Instant,
}

/// The answer to a request that was granted.
#[derive(Debug)]
pub enum Grant {
    /// The worker gets this file's descriptor, so it must be open for reading only.
    File(File),
    /// The plugin gets these bytes, which may be empty. More than 17 MiB fail the request.
    Data(Vec<u8>),
}

/// Why a request was not granted. The plugin sees a negative number, and can read the text.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Denial {
    /// The request is permitted and did not work. The plugin sees -1.
    #[error("{0}")]
    Failed(String),
    /// The request is past a limit. The plugin sees -1, and the observer gets the text as a warning.
    #[error("{0}")]
    OverLimit(String),
    /// The plugin may not ask for this. It sees -2, and the text becomes [`crate::CallOutcome::denied`].
    #[error("{0}")]
    NotPermitted(String),
    /// The plugin may use the network, but not this host. It sees -3, and the text is kept as for `NotPermitted`.
    #[error("{0}")]
    HostNotAllowed(String),
}

/// The handler for a plugin that may ask for nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoHost;

impl HostHandler for NoHost {
    type Context = ();

    async fn handle(&self, _: HostRequest, _: &mut Caller<()>) -> Result<Grant, Denial> {
        Err(Denial::NotPermitted("the host offers this plugin nothing".into()))
    }
}

impl Denial {
    /// Makes [`Denial::Failed`] of any error, as in `.map_err(Denial::failed)`.
    pub fn failed(reason: impl std::fmt::Display) -> Self {
        Self::Failed(reason.to_string())
    }
}
