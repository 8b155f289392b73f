//! Parses EXIF's `DateTime` and `OffsetTime` fields, leniently enough for writers that use other separators.

use std::fmt;

/// A valid time on the camera's clock: year, month, day, hour, minute and second.
pub struct LocalTime([u16; 6]);

impl LocalTime {
    /// Reads `2008:10:22 16:28:39`, also with other separators or without the time of day.
    pub fn parse(text: &str) -> Option<Self> {
        let mut parts = [0; 6];
        let numbers = text.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty());
        for (part, digits) in parts.iter_mut().zip(numbers) {
            *part = digits.parse().ok()?;
        }
        let [year, month, day, hour, minute, second] = parts;
        let is_date = (1800..=9999).contains(&year) && (1..=days_in(year, month)).contains(&day);
        let time = (is_date && hour < 24 && minute < 60 && second < 60).then_some(Self(parts));
        time.filter(|time| !mediacell_contract::is_unset_clock(&time.to_string()))
    }

    pub fn year(&self) -> i32 {
        self.0[0].into()
    }
}

impl fmt::Display for LocalTime {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [year, month, day, hour, minute, second] = self.0;
        write!(formatter, "{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
    }
}

fn days_in(year: u16, month: u16) -> u16 {
    match month {
        2 if year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400)) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => 0,
    }
}

/// Returns whether `text` is an offset from UTC such as `+02:00`.
pub fn is_offset(text: &str) -> bool {
    matches!(text.as_bytes(), [b'+' | b'-', b'0' | b'1', b'0'..=b'9', b':', b'0'..=b'5', b'0'..=b'9'])
}
