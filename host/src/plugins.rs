//! Plugins, from a folder on disk to something that a pipeline can call.
//!
//! [`discovery`] finds each [`package`] and reads its [`manifest`]. The [`loader`] checks its [`signature`], holds
//! it against the [`policy`], has it compiled ([`modules`]) and asks for its [`offers`]. What passes is a [`Plugin`].

mod discovery;
mod loaded;
mod loader;
mod manifest;
mod modules;
mod offers;
mod package;
mod plugin;
mod policy;
mod report;
mod settings;
mod signature;

pub use self::loaded::Loaded;
pub use self::loader::{Customer, Loader};
pub use self::modules::Modules;
pub use self::plugin::{Answer, Plugin, Request};
pub use self::report::State;
pub use self::settings::Settings;

/// The name of the built-in readers.
pub const BUILTIN: &str = "builtin";
