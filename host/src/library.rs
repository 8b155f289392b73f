//! What a library holds: items, the contributions that they are made of, and users' edits.

mod contribution;
mod description;
mod edits;
mod extra;
mod item;
mod metadata;
mod stamp;

pub use self::contribution::{Contribution, Finding, Stage};
pub use self::description::Description;
pub use self::edits::{Edits, MAX_TAG_CHARACTERS, Tag};
pub use self::extra::Extra;
pub use self::item::{Picture, PluginItem, Status};
pub use self::metadata::Metadata;
pub use self::stamp::Stamp;
