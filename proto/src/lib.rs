//! Mediacell's gRPC protocols.
