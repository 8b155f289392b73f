//! What `mediacell-supervisor` and `mediacell-worker` must agree on. It is internal to those two, and no stable interface.
//!
//! The supervisor starts a worker with the arguments in [`launch`]. The two then exchange the [`messages`] of
//! `worker.proto` on one socket, while open files travel on another as [`descriptors`].

pub mod descriptors;
pub mod launch;
pub mod limits;

use serde::{Deserialize, Serialize};

/// The messages and the gRPC service of `worker.proto`.
#[allow(missing_docs, clippy::pedantic, clippy::allow_attributes_without_reason, reason = "generated code")]
pub mod messages {
    tonic::include_proto!("mediacell.worker");
}

/// What a module imports and exports, and why it could not be loaded.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Interface {
    /// Every wrong import and missing export, so that an author can mend them all in one round.
    pub errors: Vec<String>,
    /// The names of its imports, without their modules.
    pub imports: Vec<String>,
    /// The names of the functions that it exports.
    pub exports: Vec<String>,
}
