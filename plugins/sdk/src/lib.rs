//! Write Mediacell plugins in safe Rust.
//!
//! Implement [`Plugin`] and a trait for each kind in your manifest, then name them in [`export_plugin!`].
//!
//! ```
//! #![forbid(unsafe_code)]
//!
//! use mediacell_sdk::{ExtractRequest, Metadata, MetadataExtractor, Plugin, Result, export_plugin, fs};
//!
//! struct ByteCount;
//!
//! impl Plugin for ByteCount {}
//!
//! impl MetadataExtractor for ByteCount {
//!     fn extract_metadata(request: ExtractRequest) -> Result<Metadata> {
//!         let mut found = Metadata::default();
//!         found.extra.insert("bytes".into(), fs::size(&request.path)?.into());
//!         Ok(found)
//!     }
//! }
//!
//! export_plugin!(ByteCount: metadata_extractor);
//! ```
//!
//! Built for wasm, [`fs`], [`log`] and [`setting`] call the host. Built natively, they call the in-memory
//! host in [`testing`], so that plain `cargo test` runs a plugin's logic.

#[doc(hidden)]
pub mod export;
pub mod fs;
mod host;
mod kinds;
pub mod log;
mod plugin;
mod settings;
#[cfg(not(target_family = "wasm"))]
pub mod testing;

pub use kinds::{MediaTypeProvider, MetadataExtractor, ThumbnailGenerator};
pub use mediacell_contract::{
    CanHandleRequest, ExtractRequest, Failure, FailureKind, MediaType, Metadata, ThumbnailFormat,
    ThumbnailReply, ThumbnailRequest,
};
pub use plugin::{Health, Plugin};
pub use serde_json;
pub use settings::setting;

/// A reply, or a clean failure that becomes a problem on the item and does not count against the plugin.
pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// Keeps the manual's example compiling.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/sdk.md")]
struct Manual;
