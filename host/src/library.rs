//! What a library holds: items, the contributions that they are made of, and users' edits.

mod contribution;
mod description;
mod edits;
mod item;
mod stamp;

pub use self::contribution::{Contribution, Finding, Stage};
pub use self::description::Description;
pub use self::edits::{Edits, MAX_TAG_CHARACTERS, Tag};
pub use self::item::{Picture, Status, for_plugins};
pub use self::stamp::Stamp;
