//! The JSON requests and replies between Mediacell and its plugins, API 1.0.
//!
//! Both sides ignore unknown fields, so either the host or the plugin may be the newer one.

#![forbid(unsafe_code)]

mod auth;
mod event;
mod failure;
mod health;
mod item;
mod media_type;
mod metadata;
mod organizer;
mod provider;
mod route;
mod search;
pub mod services;
mod task;
mod theme;
mod thumbnail;

use serde::{Deserialize, Deserializer};

pub use self::auth::{Authentication, Credentials, Role};
pub use self::event::Event;
pub use self::failure::{Failure, FailureKind};
pub use self::health::Health;
pub use self::item::{Id, Item};
pub use self::media_type::{CanHandleReply, CanHandleRequest, Detection, MediaType};
pub use self::metadata::{ExtractRequest, Metadata, is_unset_clock};
pub use self::organizer::Placement;
pub use self::provider::{FetchRequest, Match, Matches};
pub use self::route::{RouteReply, RouteRequest, User};
pub use self::search::{SearchHit, SearchReply, SearchRequest};
pub use self::task::{Task, Trigger};
pub use self::theme::{Theme, ThemeStyle};
pub use self::thumbnail::{ThumbnailFormat, ThumbnailReply, ThumbnailRequest};

/// Reads `null` as the default value, because Go and other languages write an empty list or map that way.
fn null_as_empty<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(from: D) -> Result<T, D::Error> {
    Ok(Option::deserialize(from)?.unwrap_or_default())
}
