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
//! In a wasm build, this crate's modules and [`setting`] call the host, and a plugin includes only those that
//! it uses. In a native build, they call the in-memory host in [`testing`], so that plain `cargo test` runs a
//! plugin's logic.

pub mod env;
pub mod events;
#[doc(hidden)]
pub mod export;
pub mod fs;
mod host;
pub mod http;
mod kinds;
pub mod kv;
pub mod library;
pub mod log;
mod plugin;
pub mod route;
mod service;
mod settings;
pub mod task;
#[cfg(not(target_family = "wasm"))]
pub mod testing;
pub mod time;

pub use kinds::{
    AuthProvider, EventHandler, HttpHandler, MediaTypeProvider, MetadataExtractor, MetadataProvider,
    Organizer, ScheduledTask, SearchBackend, ThemeProvider, ThumbnailGenerator,
};
pub use mediacell_contract::{
    CanHandleRequest, Credentials, Event, ExtractRequest, Failure, FailureKind, FetchRequest, Health, Item,
    Match, MediaType, Metadata, Placement, Role, RouteReply, RouteRequest, SearchHit, SearchReply,
    SearchRequest, Task, Theme, ThemeStyle, ThumbnailFormat, ThumbnailReply, ThumbnailRequest, Trigger, User,
};
pub use plugin::Plugin;
pub use serde_json;
pub use settings::setting;

/// A reply, or a clean failure that does not count against the plugin.
pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// Keeps the manual's example compiling.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/sdk.md")]
struct Manual;
