//! Where plugins' pages and widgets enter the host's own views.

use maud::{Markup, html};

use super::Visit;
use super::sidebar::Entry;
use crate::ui::Target;

/// The sidebar's entries for plugins' pages.
pub async fn pages(_visit: &Visit) -> Vec<Entry> {
    Vec::new()
}

/// The widgets at one target.
pub async fn widgets(_visit: &Visit, _target: Target) -> Markup {
    html! {}
}
