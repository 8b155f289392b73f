//! Plugins, from a folder on disk to something that can be called.
//!
//! [`discovery`] finds each [`package`] and reads its [`manifest`]. The [`loader`] decides which to start, in the order
//! of their [`dependencies`]. The [`launcher`] checks each one's [`signature`], holds it against the [`policy`], has it
//! compiled ([`modules`]) and asks for its [`offers`]. What passes is a [`Plugin`].

mod answer;
pub mod archive;
mod crash_request;
mod customer;
mod dependencies;
mod discovery;
mod kind;
mod launcher;
mod loaded;
mod loader;
mod manifest;
mod modules;
mod offers;
mod package;
mod pages;
mod permissions;
mod plugin;
mod policy;
pub mod replies;
mod report;
mod settings;
mod signature;
mod terms;

pub use self::answer::{Answer, Failure, Setback, interpret, parse_reply};
pub use self::customer::Customer;
pub use self::discovery::{Shelf, fingerprint};
pub use self::kind::Kind;
pub use self::launcher::{Interface, Launcher};
pub use self::loaded::Loaded;
pub use self::loader::{Loader, Scope};
pub use self::manifest::{Dependency, check_name, incompatibility};
pub use self::modules::Modules;
pub use self::offers::{LOOKUP_TASK, Offers};
pub use self::package::{Broken, Build, Origin, Package};
pub use self::permissions::Permissions;
pub use self::plugin::Plugin;
pub use self::report::State;
pub use self::settings::{Setting, Settings};
pub use self::signature::SecretKey;

/// The name of the built-in readers.
pub const BUILTIN: &str = "builtin";
