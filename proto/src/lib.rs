//! The messages of Mediacell's public API, for gRPC and, through serde, for REST.

#![forbid(unsafe_code)]

pub mod fields;
pub mod json;

/// The messages of version 1 of the API.
#[allow(missing_docs, clippy::pedantic, clippy::allow_attributes_without_reason, reason = "generated code")]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/mediacell.v1.rs"));

    /// The encoded `FileDescriptorSet`, with comments.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/v1.bin"));
}
