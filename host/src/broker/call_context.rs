//! What the host knows about one call of a plugin, which bounds what the call may ask for.

use std::sync::Arc;

use mediacell_store::Chain;
use mediacell_supervisor::{Denial, HostRequest};
use tokio_util::sync::CancellationToken;

use crate::progress::Progress;

const WRITES_PER_CALL: usize = 100;
const EVENTS_PER_CALL: usize = 100;

/// The circumstances of one call.
#[derive(Clone, Default)]
pub struct CallContext {
    pub rights: Rights,
    /// Whether a user chose the call's input and its time. However such a call ends, no circuit breaker counts it.
    pub is_on_demand: bool,
    /// The chain of events that led to the event which the call handles.
    pub chain: Option<Chain>,
    /// The link to the job, if the call runs a task.
    pub task: Option<TaskLink>,
    pub allowances: Allowances,
}

/// Whether a call may edit the library, given that its plugin may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rights {
    /// The call serves no user, and has the plugin's own rights.
    #[default]
    Own,
    /// The call serves a viewer, or a request that only reads.
    ReadOnly,
    /// The call serves a user who edits.
    Editor,
}

/// What a running task and the host tell each other.
#[derive(Clone, Default)]
pub struct TaskLink {
    /// The task's progress reports go here.
    pub progress: Arc<Progress>,
    /// Asks the task to stop.
    pub cancelled: CancellationToken,
}

/// How much a call has used of what one call may do.
#[derive(Clone, Default)]
pub struct Allowances {
    writes: usize,
    events: usize,
}

impl CallContext {
    /// Returns the context of a call that serves someone who only reads.
    pub fn read_only() -> Self {
        Self { rights: Rights::ReadOnly, ..Self::default() }
    }
}

impl Allowances {
    pub(super) fn spend_on(&mut self, request: &HostRequest) -> Result<(), Denial> {
        let (used, limit, what) = match request {
            HostRequest::WriteFile { .. } => (&mut self.writes, WRITES_PER_CALL, "write files"),
            HostRequest::EmitEvent { .. } => (&mut self.events, EVENTS_PER_CALL, "emit events"),
            _ => return Ok(()),
        };
        *used += 1;
        if *used > limit {
            Err(Denial::OverLimit(format!("one call may {what} only {limit} times")))
        } else {
            Ok(())
        }
    }
}
