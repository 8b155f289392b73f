//! All that Mediacell can do. gRPC, REST and the command line are thin adapters over this.
//!
//! The [`Core`] holds each live [`Tenant`]. A request is admitted as a [`Context`], and then is one blocking function
//! in [`operations`], from one message of the API to another.

mod context;
mod core;
mod follow;
mod jobs;
pub mod operations;
mod rate;
mod tenant;

pub use self::context::{Context, Credential};
pub use self::core::{Core, Mode};
pub use self::follow::Feed;
pub use self::jobs::{Order, Trigger};
pub use self::tenant::Tenant;
