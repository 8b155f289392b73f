//! Parses the contract's ISO 8601 times, and formats them with the few `strftime` directives that suit a file name.
//!
//! This is written by hand because a date library would add much to a module that every server compiles.

use mediacell_contract::{Failure, Item, is_unset_clock};

const MONTHS: &str = "January February March April May June July August September October November December";

/// The unsupported character after a `%`, or `None` if the format ends there.
#[derive(Debug)]
pub struct UnknownDirective(Option<char>);

impl UnknownDirective {
    /// Returns the failure to report when the format came from the setting `key`.
    pub fn in_setting(self, key: &str) -> Failure {
        Failure::new(format!(
            "setting `{key}` has the unknown directive `%{}`; use %Y %y %m %B %b %d %H %M %S %F or %%",
            String::from_iter(self.0)
        ))
    }
}

/// A day and a time, without a zone.
#[derive(Clone, Copy, Default)]
pub struct Date {
    /// The full year, such as 2008.
    pub year: u16,
    month: u16,
    day: u16,
    hour: u16,
    minute: u16,
    second: u16,
}

impl Date {
    /// Parses `2008-10-22T16:28:39`. A date without a time means midnight.
    pub fn parse(text: &str) -> Option<Self> {
        let number = |start, end| text.get(start..end)?.parse::<u16>().ok();
        let time = |start| number(start, start + 2).unwrap_or(0);
        let year = number(0, 4)?;
        let month = number(5, 7)?;
        let day = number(8, 10)?;
        let date = Self { year, month, day, hour: time(11), minute: time(14), second: time(17) };
        ((1..=12).contains(&month) && (1..=31).contains(&day)).then_some(date)
    }

    /// Returns when an item was captured, unless the camera's clock was never set.
    pub fn taken(item: &Item) -> Option<Self> {
        item.metadata.taken_at.as_deref().filter(|time| !is_unset_clock(time)).and_then(Self::parse)
    }

    /// Returns the start of an item's `year`, if the year has one to four digits and does not come from an unset clock.
    pub fn year_of(item: &Item) -> Option<Self> {
        let year = u16::try_from(item.metadata.year?).ok().filter(|year| (1..=9999).contains(year))?;
        let unset =
            item.metadata.taken_at.as_deref().filter(|time| is_unset_clock(time)).and_then(Self::parse);
        unset.is_none_or(|it| it.year != year).then_some(Self { year, month: 1, day: 1, ..Self::default() })
    }

    /// Returns whether a format uses no directive finer than the year.
    pub fn year_suffices(format: &str) -> bool {
        let mut characters = format.chars();
        while characters.any(|character| character == '%') {
            if !matches!(characters.next(), Some('Y' | 'y' | '%')) {
                return false;
            }
        }
        true
    }

    /// Formats the date. The directives are `%Y %y %m %B %b %d %H %M %S %F` and `%%`.
    pub fn format(&self, format: &str) -> Result<String, UnknownDirective> {
        let mut written = String::new();
        let mut characters = format.trim().chars();
        while let Some(character) = characters.next() {
            if character != '%' {
                written.push(character);
                continue;
            }
            let directive = characters.next();
            written += &directive.and_then(|it| self.field(it)).ok_or(UnknownDirective(directive))?;
        }
        Ok(written)
    }

    fn field(&self, directive: char) -> Option<String> {
        let two_digits = |number: u16| format!("{number:02}");
        let month = || MONTHS.split(' ').nth(self.month.saturating_sub(1).into());
        Some(match directive {
            'Y' => format!("{:04}", self.year),
            'y' => two_digits(self.year % 100),
            'm' => two_digits(self.month),
            'B' => month()?.into(),
            'b' => month()?.get(..3)?.into(),
            'd' => two_digits(self.day),
            'H' => two_digits(self.hour),
            'M' => two_digits(self.minute),
            'S' => two_digits(self.second),
            'F' => self.format("%Y-%m-%d").ok()?,
            '%' => "%".into(),
            _ => return None,
        })
    }
}
