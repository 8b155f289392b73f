//! All that Mediacell can do. gRPC, REST and the command line are thin adapters over this.
//!
//! The [`Core`] holds each live [`Tenant`]. A request is admitted as a [`Context`], and then is one function
//! in [`operations`], from one message of the API to another. It blocks, unless it waits for a plugin's answer.

mod background;
mod breaker_retry;
mod context;
mod core;
pub mod doctor;
mod event_delivery;
mod feed;
mod handover;
mod identity;
mod jobs;
mod open_tenants;
pub mod operations;
mod organizer;
mod passwords;
mod plugin_logs;
mod plugin_manager;
mod plugin_services;
mod retained;
mod retry;
mod scans;
mod tasks;
mod tenant;

use std::any::Any;

pub use self::context::{Context, Credential, Delegation, Weight};
pub use self::core::{Core, Mode};
pub use self::feed::Feed;
pub use self::identity::Identity;
pub use self::jobs::Trigger;
pub use self::plugin_services::LibraryServices;
pub use self::scans::ScanRequest;
pub use self::tenant::Tenant;
use crate::error::{Error, Result};

/// Runs blocking work. Within a party's turn it runs on the current thread, so that the party's limits hold.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    if crate::meter::is_in_turn() { work() } else { on_own_thread(work).await }
}

/// Runs work that blocks on a thread that counts against no party. The caller must bound how often it does.
async fn on_own_thread<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    // With its type erased, the work needs no copy of tokio's code for tasks.
    let erased: Box<dyn FnOnce() -> Result<Box<dyn Any + Send>> + Send> = Box::new(|| Ok(Box::new(work()?)));
    let done = tokio::task::spawn_blocking(erased).await.map_err(|_| Error::bug())??;
    done.downcast().map(|done| *done).map_err(|_| Error::bug())
}
