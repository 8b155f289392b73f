//! Why a call is made, which bounds what it may ask for.

use std::sync::Arc;

use mediacell_contract::services::Progress;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::store::Chain;

/// The circumstances of one call.
#[derive(Clone, Default)]
pub struct Errand {
    /// Whose rights it has.
    pub rights: Rights,
    /// Of the event that it handles.
    pub chain: Option<Chain>,
    /// The run that it is.
    pub task: Option<Arc<TaskLink>>,
}

/// Whether a call may edit the library, given that its plugin may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rights {
    /// The plugin's own.
    #[default]
    Own,
    /// It serves a viewer, or a request that only reads.
    ReadOnly,
    /// It serves a user who edits.
    Editor,
}

/// What a running task and the host tell each other.
pub struct TaskLink {
    /// What the task reported last.
    pub progress: Mutex<Progress>,
    /// Asks it to stop.
    pub cancelled: CancellationToken,
}

impl Errand {
    /// For a call that serves someone who only reads.
    pub fn read_only() -> Self {
        Self { rights: Rights::ReadOnly, ..Self::default() }
    }
}
