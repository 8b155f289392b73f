//! Parses dates as people write them in front matter. An ambiguous date, like `01/02/2024`, is not read.
//!
//! The spellings follow no one specification; the tests below list those that are understood.

use toml::value::Datetime;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

#[derive(Debug, PartialEq, Eq)]
pub struct Date {
    pub year: i32,
    /// The date and time. The time is midnight if only the day is given, and the field is `None` if only the year is.
    pub local_time: Option<String>,
    pub utc_offset: Option<String>,
}

impl Date {
    pub fn parse(text: &str) -> Option<Self> {
        if let Some(year) = year(text) {
            return Some(Self { year, local_time: None, utc_offset: None });
        }
        // The time begins with the digits before the first colon.
        let time_at = text
            .find(':')
            .map_or(text.len(), |colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let (day, time) = text.split_at(time_at);
        let CalendarDay { year, month, day } = calendar_day(day.trim_end_matches(['T', 't']))?;
        let (clock, zone) =
            time.split_at(time.find(|c| !matches!(c, '0'..='9' | ':' | '.')).unwrap_or(time.len()));
        let (hour, minute, second) = if clock.is_empty() { (0, 0, 0) } else { time_of_day(clock)? };
        let (hour, zone) = match zone.trim().to_ascii_uppercase().as_str() {
            zone if zone.starts_with("AM") => (hour % 12, zone[2..].to_owned()),
            zone if zone.starts_with("PM") => (hour % 12 + 12, zone[2..].to_owned()),
            zone => (hour, zone.to_owned()),
        };

        let local_time = format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}");
        // The TOML parser rejects dates that do not exist, such as 29 February outside a leap year.
        local_time.parse::<Datetime>().ok()?;
        Some(Self { year, local_time: Some(local_time), utc_offset: utc_offset(zone.trim()) })
    }
}

fn year(word: &str) -> Option<i32> {
    word.parse().ok().filter(|year| word.len() == 4 && *year >= 1000)
}

fn named_month(word: &str) -> Option<u8> {
    let word = word.to_ascii_lowercase();
    (1..).zip(MONTHS).find(|(_, name)| word.len() >= 3 && name.starts_with(&word)).map(|(number, _)| number)
}

struct CalendarDay {
    year: i32,
    month: u8,
    day: u8,
}

fn calendar_day(text: &str) -> Option<CalendarDay> {
    let words: Vec<_> = text.split([' ', '-', '/', '.', ',']).filter(|word| !word.is_empty()).collect();
    // A weekday may come first.
    let (&[first, second, third] | &[_, first, second, third]) = words.as_slice() else { return None };
    let number = |word: &str| word.trim_end_matches(char::is_alphabetic).parse::<u8>().ok();
    if let Some(year) = year(first) {
        return Some(CalendarDay {
            year,
            month: named_month(second).or(number(second))?,
            day: number(third)?,
        });
    }
    let (month, day) = match (named_month(first), named_month(second)) {
        (Some(month), _) => (month, number(second)?),
        (_, Some(month)) => (month, number(first)?),
        _ => {
            // Without a month's name, the order is known only if the numbers are equal or one exceeds 12.
            let a = number(first)?;
            let b = number(second)?;
            (a == b || a.max(b) > 12).then_some((a.min(b), a.max(b)))?
        }
    };
    Some(CalendarDay { year: year(third)?, month, day })
}

/// Returns the hour, minute and second.
fn time_of_day(clock: &str) -> Option<(u8, u8, u8)> {
    let mut parts = clock.split([':', '.']).map(|part| part.parse().ok());
    Some((parts.next()??, parts.next()??, parts.next().unwrap_or(Some(0))?))
}

/// Converts `Z`, `-5`, `+0530` or `+05:30` to `±HH:MM`. Returns `None` for ambiguous names such as `CST`.
fn utc_offset(zone: &str) -> Option<String> {
    if matches!(zone, "Z" | "UTC" | "GMT") {
        return Some("+00:00".into());
    }
    let offset = zone.trim_start_matches(['U', 'T', 'C', 'G', 'M']).split(' ').next()?;
    let (sign, digits) = offset.split_at_checked(1).filter(|(sign, _)| matches!(*sign, "+" | "-"))?;
    let number: u16 = digits.replace(':', "").parse().ok()?;
    let (hours, minutes) = if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    (hours < 24 && minutes < 60).then(|| format!("{sign}{hours:02}:{minutes:02}"))
}

#[cfg(test)]
mod tests {
    use super::Date;

    #[test]
    fn common_spellings_give_the_local_time_and_its_offset() {
        for (text, local_time, offset) in [
            ("2021-06-05", "2021-06-05T00:00:00", None),
            ("2021/6/5 9:05", "2021-06-05T09:05:00", None),
            ("2021-06-05T14:30:07.123456Z", "2021-06-05T14:30:07", Some("+00:00")),
            ("2021-06-05T23:30:00-07:00", "2021-06-05T23:30:00", Some("-07:00")),
            ("2021-06-05 14:30:00 +0530", "2021-06-05T14:30:00", Some("+05:30")),
            ("2021-06-05 14:30:00 -5", "2021-06-05T14:30:00", Some("-05:00")),
            ("2021-06-05 14:30 CST", "2021-06-05T14:30:00", None),
            ("June 5th, 2021 2:30 pm", "2021-06-05T14:30:00", None),
            ("Sat, 05 Jun 2021 14:30:00 GMT", "2021-06-05T14:30:00", Some("+00:00")),
            ("29.02.2020", "2020-02-29T00:00:00", None),
        ] {
            let date = Date::parse(text).expect(text);
            assert_eq!((date.local_time.as_deref(), date.utc_offset.as_deref()), (Some(local_time), offset));
        }
    }

    #[test]
    fn a_bare_year_has_no_time() {
        assert_eq!(Date::parse("1984"), Some(Date { year: 1984, local_time: None, utc_offset: None }));
    }

    #[test]
    fn impossible_and_ambiguous_dates_are_not_guessed() {
        for text in ["2021-02-29", "2021-13-01", "2021-06-05 25:00", "01/02/2024", "last spring", "é:é", ""]
        {
            assert_eq!(Date::parse(text), None, "{text}");
        }
    }
}
