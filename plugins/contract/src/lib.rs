//! The JSON requests and replies between Mediacell and its plugins, API 1.0.
//!
//! Unknown fields are ignored both ways, so either side may be the newer one.

#![forbid(unsafe_code)]

mod failure;
mod media_type;
mod metadata;
mod thumbnail;

pub use failure::{Failure, FailureKind};
pub use media_type::{CanHandleReply, CanHandleRequest, Detection, MediaType};
pub use metadata::{ExtractRequest, Metadata};
pub use thumbnail::{ThumbnailFormat, ThumbnailReply, ThumbnailRequest};
