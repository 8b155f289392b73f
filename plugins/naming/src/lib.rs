//! Dates and names, as the first-party plugins write them.

#![forbid(unsafe_code)]

mod category;
mod date;
mod name;

pub use category::category_folder;
pub use date::{Date, UnknownDirective};
pub use name::{path_part, split_extension, with_extension_of};
