//! The few `strftime` directives that suit a tag. A date library would add much to a module that every server compiles.

use mediacell_sdk::{Failure, Result};

const MONTHS: &str = "January February March April May June July August September October November December";

#[derive(Default)]
pub struct Date {
    pub year: u16,
    month: u16,
    day: u16,
    hour: u16,
    minute: u16,
    second: u16,
}

impl Date {
    /// Reads `2008-10-22T16:28:39`. A day without a time is midnight.
    pub fn parse(text: &str) -> Option<Self> {
        let number = |start, end| text.get(start..end)?.parse::<u16>().ok();
        let time = |start| number(start, start + 2).unwrap_or(0);
        let (year, month, day) = (number(0, 4)?, number(5, 7)?, number(8, 10)?);
        let date = Self { year, month, day, hour: time(11), minute: time(14), second: time(17) };
        ((1..=12).contains(&month) && (1..=31).contains(&day)).then_some(date)
    }

    pub fn format(&self, format: &str) -> Result<String> {
        let mut written = String::new();
        let mut characters = format.trim().chars();
        while let Some(character) = characters.next() {
            if character != '%' {
                written.push(character);
                continue;
            }
            let directive = characters.next();
            written += &directive.and_then(|directive| self.field(directive)).ok_or_else(|| {
                Failure::new(format!(
                    "setting `date_format` has the unknown directive `%{}`; use %Y %y %m %B %b %d %H %M %S %F or %%",
                    String::from_iter(directive)
                ))
            })?;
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
