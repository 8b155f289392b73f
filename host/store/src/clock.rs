//! Wall-clock time: seconds since 1970 in the store, and RFC 3339 in the API.

use jiff::Timestamp;

/// Returns the seconds since 1970.
pub fn now() -> i64 {
    Timestamp::now().as_second()
}

/// Returns the milliseconds since 1970.
pub fn now_millis() -> i64 {
    Timestamp::now().as_millisecond()
}

/// Formats seconds since 1970 like `2026-01-31T12:00:00Z`.
pub fn format(seconds: i64) -> String {
    Timestamp::from_second(seconds).unwrap_or_default().to_string()
}

/// Returns whether `text` is a valid date with an optional time, as `taken_at` holds it.
pub fn is_local_time(text: &str) -> bool {
    let starts_with_day = text.get(4..5) == Some("-") && (10..=40).contains(&text.len());
    starts_with_day
        && !text.contains('[')
        && text.trim_end_matches('Z').parse::<jiff::civil::DateTime>().is_ok()
}
