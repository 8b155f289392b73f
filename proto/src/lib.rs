//! Mediacell's gRPC protocols, and the few facts that both ends of one must share.

#![forbid(unsafe_code)]

pub mod descriptors;
pub mod json;
pub mod launch;
pub mod limits;
pub mod wire;

/// The internal protocol between the host and a worker.
#[allow(missing_docs, clippy::pedantic, clippy::allow_attributes_without_reason, reason = "generated code")]
pub mod worker {
    tonic::include_proto!("mediacell.worker");
}

/// The messages of the public API.
#[allow(missing_docs, clippy::pedantic, clippy::allow_attributes_without_reason, reason = "generated code")]
pub mod v1 {
    tonic::include_proto!("mediacell.v1");

    /// The encoded `FileDescriptorSet`, with comments.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/v1.bin"));
}
