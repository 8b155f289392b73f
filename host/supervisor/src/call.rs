//! A call, and how it ends.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::oneshot;

use crate::blame::History;
use crate::{CallError, FaultInjection};

/// One call of a plugin's function. `C` is the application's context, which its [`crate::HostHandler`] gets back.
///
/// ```
/// use std::time::Duration;
///
/// use mediacell_supervisor::{Call, CallMode};
///
/// let send: Call = Call::new("send_mail", Duration::from_secs(10)).with_request("hello");
/// let send = Call { mode: CallMode::Once, ..send };
/// ```
#[derive(Debug)]
pub struct Call<C = ()> {
    /// The name of the exported function.
    pub function: String,
    /// The bytes that the function is given. With `None` it is called as a lifecycle function: it takes no arguments,
    /// and returns 0 for success.
    pub request: Option<Bytes>,
    /// A file that the plugin may read without asking the host.
    pub input: Option<InputFile>,
    /// What the plugin writes to this path never reaches a disk, and comes back as [`Reply::output`].
    pub output_path: Option<String>,
    /// The wall time that the call may take, from when it starts to run. Past it the worker is killed.
    ///
    /// Time in the queue does not count. To bound that too, drop the future of [`crate::Pool::call`].
    pub timeout: Duration,
    /// Whether the call may be repeated.
    pub mode: CallMode,
    /// What the host handler should know about this call, such as who made it.
    pub context: C,
    /// Makes something go wrong on purpose, to test how a wasm plugin copes.
    pub fault_injection: Option<FaultInjection>,
}

/// What the supervisor may do with a call whose worker dies or is needed elsewhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CallMode {
    /// The call has no effects that matter twice. It may wait behind others in a worker, and is repeated if that worker
    /// dies through no fault of its own. This is the quickest mode, and the one that outlives a killed worker.
    #[default]
    Repeatable,
    /// The call runs at most once, with no other queued behind it, and is killed if its caller leaves. When others wait
    /// for its worker's slot, it fails once it has run for five seconds.
    Once,
    /// The call runs as with `Once`, but keeps its worker's slot until its timeout. The application must bound how many
    /// of these run, or they can take every slot.
    OnceUninterrupted,
}

/// An open file, and the path by which a plugin knows it.
#[derive(Clone, Debug)]
pub struct InputFile {
    /// The name that the plugin passes to `host_read_file`. It need not exist.
    pub path: String,
    /// The file must be open for reading only, since the worker gets the descriptor itself.
    pub file: Arc<File>,
}

/// How a call ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct CallOutcome {
    /// The worker's reply, which is bounded in size and otherwise unchecked.
    pub reply: Result<Reply, CallError>,
    /// The reason for the first request of the call's that the host handler did not permit.
    pub denied: Option<String>,
    /// What a wasm plugin used. It is empty if the worker did not live to tell.
    pub usage: Usage,
}

/// What a call yields.
#[derive(Debug, Default)]
pub struct Reply {
    /// What the plugin passed to `host_set_result`.
    pub result: Bytes,
    /// What the plugin wrote to [`Call::output_path`].
    pub output: Bytes,
}

/// What a wasm plugin used in one call, as its worker reports it.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Usage {
    /// The fuel that it burnt, which is about one unit an instruction.
    pub fuel: u64,
    /// The greatest size of its memory, in bytes.
    pub peak_memory: u64,
    /// How often it called host functions that can fail.
    pub host_calls: u32,
    /// The functions that were running at a trap, the innermost first.
    pub backtrace: Vec<String>,
}

/// A call that a pool has accepted and not ended. Dropping it tells the caller [`CallError::Stopped`].
pub(crate) struct PendingCall<C> {
    pub call: Call<C>,
    pub history: History,
    pub denied: Option<String>,
    pub outcome_sender: oneshot::Sender<CallOutcome>,
}

impl<C: Default> Call<C> {
    /// Makes a repeatable call without a request.
    pub fn new(function: &str, timeout: Duration) -> Self {
        Self {
            function: function.to_owned(),
            request: None,
            input: None,
            output_path: None,
            timeout,
            mode: CallMode::Repeatable,
            context: C::default(),
            fault_injection: None,
        }
    }
}

impl<C> Call<C> {
    /// Sets the bytes that the function is given.
    #[must_use]
    pub fn with_request(self, request: impl Into<Bytes>) -> Self {
        Self { request: Some(request.into()), ..self }
    }

    pub(crate) fn is_repeatable(&self) -> bool {
        self.mode == CallMode::Repeatable
    }
}

impl From<CallError> for CallOutcome {
    fn from(error: CallError) -> Self {
        Self { reply: Err(error), denied: None, usage: Usage::default() }
    }
}

impl<C> PendingCall<C> {
    pub fn finish(self, reply: Result<Reply, CallError>, usage: Usage) {
        // The caller may have left, and then nobody needs the outcome.
        let _ = self.outcome_sender.send(CallOutcome { reply, denied: self.denied, usage });
    }

    pub fn fail(self, error: CallError) {
        self.finish(Err(error), Usage::default());
    }
}
