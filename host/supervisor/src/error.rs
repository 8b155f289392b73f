//! Why a call has no reply, or a supervisor cannot be made.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use mediacell_wire::limits::REQUEST_BYTES;

/// Why a call has no reply.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CallError {
    /// The call is to blame. It failed by itself, and would most likely fail again.
    #[error(transparent)]
    Fault(#[from] Fault),
    /// No worker lived to run the call, through no fault of the call's. A later try may work.
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
    /// The module exports no function of this name.
    #[error("the module has no function `{0:.100}`")]
    NoSuchFunction(String),
    /// The request has this many bytes, which is more than a worker takes. It was not sent.
    #[error("the request has {0} bytes; the limit is {REQUEST_BYTES}")]
    RequestTooLarge(usize),
    /// The pool was stopped before the call ended, or [`crate::Pool::cancel_queued`] ended it.
    #[error("the plugin was stopped")]
    Stopped,
}

/// What a plugin did wrong in one call.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    /// The kind of fault, for programs.
    pub kind: FaultKind,
    /// The cause, for people. The plugin may have chosen part of it, so escape it before you show it.
    pub message: String,
}

/// The ways in which a call can be at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// A lifecycle function or a native plugin returned a failure.
    PluginError,
    /// The wasm code trapped or overflowed its stack.
    Trap,
    /// The call passed its memory limit, or its group's.
    OutOfMemory,
    /// The call used up its CPU time.
    CpuLimit,
    /// The call passed its deadline.
    Timeout,
    /// Native code panicked, or the worker died.
    Crash,
    /// The worker made a forbidden system call.
    SandboxViolation,
    /// The call set no result or too large a one, or the worker broke the protocol.
    BadReply,
}

/// Why no worker could run a call.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Unavailable {
    /// The worker did not get as far as taking calls.
    #[error(transparent)]
    CannotStart(#[from] StartError),
    /// The worker had to give up its slot, and the call may not be repeated.
    #[error("the call took too long while others waited for a worker")]
    Evicted,
    /// Something else killed the worker: once if the call may not be repeated, and otherwise a hundred times.
    #[error("the worker was killed from outside; is memory short?")]
    KilledFromOutside,
    /// The application was too short of descriptors or memory to pass a file to the worker.
    #[error("the host is short of descriptors or memory to pass a file on")]
    HostShortage,
}

/// Why a worker did not get as far as taking calls.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The process could not be made, as when descriptors have run out. Many calls may share the one error.
    #[error("cannot start a worker: {0}")]
    Spawn(#[source] Arc<io::Error>),
    /// The worker cannot load the plugin, as when the module lacks a required function. The text is the worker's.
    #[error("{0}")]
    Refused(String),
    /// The worker died or broke the protocol before it was ready, as when it cannot close a required jail.
    #[error(transparent)]
    Failed(Fault),
    /// The worker was not ready after this long.
    #[error("the worker did not start within {} s", .0.as_secs())]
    TimedOut(Duration),
}

/// Why [`crate::Supervisor::new`] failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// This process was started as a worker, and has run on into the application.
    #[error("a worker has run into the application; call mediacell_worker::init() first in main")]
    InitNotCalled,
    /// There is no tokio runtime for the supervisor's tasks to run on.
    #[error("a supervisor must be made within a tokio runtime")]
    NoRuntime,
    /// The thread that starts workers could not be made.
    #[error("cannot start the supervisor's thread: {0}")]
    Thread(#[source] io::Error),
}

impl Fault {
    /// Makes a fault. An application uses this for a reply that breaks its own contract.
    pub fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }
}
