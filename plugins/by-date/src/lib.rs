//! Mediacell plugin: folders by date.

#![forbid(unsafe_code)]

#[cfg(test)]
mod tests;

use mediacell_naming::Date;
use mediacell_sdk::{Failure, Item, Organizer, Placement, Plugin, Result, export_plugin, setting};

const FORMAT_BYTES: usize = 200;

struct ByDate;

impl Plugin for ByDate {
    fn initialize() -> Result<()> {
        let format: String = setting("date_format")?;
        let fault = if format.len() > FORMAT_BYTES {
            format!("is longer than {FORMAT_BYTES} bytes")
        } else if format
            .trim()
            .trim_end_matches('/')
            .split('/')
            .any(|it| it.is_empty() || it.starts_with('.'))
        {
            "has a folder whose name is empty or starts with a dot; write it like %Y/%m".into()
        } else {
            return folder(Date::default(), &format).map(drop);
        };
        Err(Failure::new(format!("setting `date_format` {fault}")))
    }
}

impl Organizer for ByDate {
    fn organize(item: Item) -> Result<Option<Placement>> {
        let format: String = setting("date_format")?;
        let (folder, confidence) =
            match (Date::taken(&item), Date::year_of(&item), Date::parse(&item.modified_at)) {
                (Some(taken), ..) => (folder(taken, &format)?, 0.95),
                (_, Some(stated), Some(modified)) if stated.year == modified.year => {
                    (folder(modified, &format)?, 0.5)
                }
                // The file was copied or edited in another year, so its month says nothing.
                (_, Some(stated), _) => (folder(stated, &down_to_the_year(&format))?, 0.4),
                (_, _, Some(modified)) => (folder(modified, &format)?, 0.3),
                _ => return Ok(None),
            };
        Ok(Some(Placement { folder, filename: None, confidence }))
    }
}

fn folder(date: Date, format: &str) -> Result<String> {
    date.format(format.trim().trim_end_matches('/')).map_err(|fault| fault.in_setting("date_format"))
}

/// Cuts a format down to the leading folders that need only a year. Appends `%Y` if none of them shows the year.
fn down_to_the_year(format: &str) -> String {
    let mut folders: Vec<_> = format.split_terminator('/').take_while(|it| Date::year_suffices(it)).collect();
    if !folders.iter().any(|it| it.contains("%Y") || it.contains("%y")) {
        folders.push("%Y");
    }
    folders.join("/")
}

export_plugin!(ByDate: organizer);
