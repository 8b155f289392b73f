//! What a library holds: items, the contributions that they are made of, and users' edits.

mod contribution;
mod description;
mod edits;
mod extra;
mod folder_id;
mod item;
mod metadata;
pub mod path;
mod problem;
mod stamp;

pub use self::contribution::{Basis, Contribution, Finding, Stage};
pub use self::description::Description;
pub use self::edits::{Edits, MAX_TAG_CHARACTERS, Tag};
pub use self::extra::Extra;
pub use self::folder_id::FolderId;
pub use self::item::{Picture, PluginItem, Status};
pub use self::metadata::Metadata;
pub use self::problem::{Problem, ProblemKind};
pub use self::stamp::Stamp;
