//! Where plugins' pages and widgets enter the host's own views.

pub use super::plugin_page::{entries as pages, widgets};
