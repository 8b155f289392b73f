//! Plugins, from a folder on disk to something that can be called.
//!
//! [`discovery`] finds each [`package`] and reads its [`manifest`]. The [`loader`] decides which to start, in the order
//! of their [`dependencies`]. The [`launcher`] checks each one's [`signature`], holds it against the [`policy`], gives it
//! [`workers`] and asks for its [`exports`]. What passes is a [`Plugin`].

pub mod archive;
mod call_result;
mod crash_request;
mod dependencies;
mod discovery;
mod exports;
mod kind;
mod launch_key;
mod launcher;
mod loaded;
mod loader;
mod log;
mod manifest;
mod observer;
mod package;
mod pages;
mod permissions;
mod plugin;
mod policy;
pub mod replies;
mod report;
pub mod schedule;
mod settings;
mod signature;
mod tenant_context;
mod workers;

use std::time::Duration;

pub use mediacell_store::TenantPlugin;

pub use self::call_result::{CallResult, Failure, PluginError, interpret, parse_reply};
pub use self::discovery::{Discovered, check_room, fingerprint};
pub use self::exports::LOOKUP_TASK;
pub use self::kind::Kind;
pub use self::launcher::{Launcher, supervisor_options, worker_binary};
pub use self::loaded::Loaded;
pub use self::loader::{Loader, Scope};
pub use self::log::{PluginLog, PluginStats, Unsaved};
pub use self::manifest::{Dependency, check_name, incompatibility};
pub use self::package::{Build, Origin, Package};
pub use self::pages::page_budget;
pub use self::permissions::Permissions;
pub use self::plugin::Plugin;
pub use self::report::{Report, State};
pub use self::settings::{Setting, Settings};
pub use self::signature::SecretKey;
pub use self::tenant_context::TenantContext;
use crate::broker::CallContext;

/// The name of the built-in readers.
pub const BUILTIN: &str = "builtin";

/// One call of a plugin's function.
pub type Call = mediacell_supervisor::Call<CallContext>;

/// Makes a repeatable call whose request is JSON.
pub fn json_call(function: &str, request: &impl serde::Serialize, timeout: Duration) -> Call {
    Call::new(function, timeout).with_request(serde_json::to_vec(request).unwrap_or_default())
}
