//! Mediacell plugin: folders and names from a template such as `{artist}/{album}/{title}`.

#![forbid(unsafe_code)]

mod field;
mod fill;
mod template;
#[cfg(test)]
mod tests;

use mediacell_sdk::{Item, Organizer, Placement, Plugin, Result, export_plugin, setting};

use crate::template::Template;

struct ByTemplate;

impl Plugin for ByTemplate {
    fn initialize() -> Result<()> {
        Template::parse(&setting::<String>("template")?).map(drop)
    }
}

impl Organizer for ByTemplate {
    fn organize(item: Item) -> Result<Option<Placement>> {
        Ok(Some(fill::place(&Template::parse(&setting::<String>("template")?)?, &item)))
    }
}

export_plugin!(ByTemplate: organizer);
