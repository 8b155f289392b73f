//! Excel stores dates as numbers, and only a cell's style tells them apart.

use std::collections::HashMap;

use jiff::civil::{Time, date};

use crate::time;

/// Excel's own limit is a little lower.
const MAX_STYLES: usize = 1 << 16;

#[derive(Default)]
pub struct Styles {
    pub counts_from_1904: bool,
    /// Whether each of the workbook's own number formats shows a date.
    formats: HashMap<u16, bool>,
    /// Each style's number format.
    format_ids: Vec<u16>,
}

impl Styles {
    pub fn add_format(&mut self, id: u16, code: &str) {
        self.formats.insert(id, shows_date(code));
    }

    pub fn add_style(&mut self, format: u16) {
        if self.format_ids.len() < MAX_STYLES {
            self.format_ids.push(format);
        }
    }

    /// Formats a cell's number: as ISO 8601 if its style is a date, or else to the 15 digits that Excel shows.
    pub fn text(&self, number: f64, style: usize) -> String {
        let is_date = |format: &u16| {
            let is_built_in_date = matches!(format, 14..=22 | 27..=36 | 45 | 47 | 50..=58);
            self.formats.get(format).copied().unwrap_or(is_built_in_date)
        };
        let date =
            self.format_ids.get(style).filter(|format| is_date(format)).and_then(|_| self.date(number));
        date.unwrap_or_else(|| format!("{number:.14e}").parse().unwrap_or(number).to_string())
    }

    #[expect(
        clippy::cast_possible_truncation,
        reason = "a number out of range saturates, and is then no date"
    )]
    fn date(&self, days: f64) -> Option<String> {
        // Excel takes 1900 for a leap year.
        let in_1900 = date(1899, 12, if days < 60.0 { 31 } else { 30 });
        let epoch = if self.counts_from_1904 { date(1904, 1, 1) } else { in_1900 };
        let moment = time::after(epoch.into(), (days * 86_400.0).round() as i64).filter(|_| days >= 0.0)?;
        Some(match moment.time() {
            time if days < 1.0 => time.to_string(),
            time if time == Time::midnight() => moment.date().to_string(),
            time => format!("{} {time}", moment.date()),
        })
    }
}

fn shows_date(code: &str) -> bool {
    let mut characters = code.chars();
    while let Some(character) = characters.next() {
        match character.to_ascii_lowercase() {
            '"' => _ = characters.find(|&it| it == '"'),
            // Elapsed time is no time of day.
            '[' if characters.as_str().starts_with(['h', 'H']) => return false,
            '[' => _ = characters.find(|&it| it == ']'),
            '\\' | '_' | '*' => _ = characters.next(),
            'd' | 'm' | 'y' | 'h' | 's' => return true,
            _ => {}
        }
    }
    false
}
