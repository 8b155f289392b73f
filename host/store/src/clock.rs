//! Wall-clock time: seconds since 1970 in the store, and RFC 3339 in the API.

use jiff::Timestamp;

/// Now.
pub fn now() -> i64 {
    Timestamp::now().as_second()
}

/// Now, in milliseconds.
pub fn now_millis() -> i64 {
    Timestamp::now().as_millisecond()
}

/// Like `2026-01-31T12:00:00Z`.
pub fn format(seconds: i64) -> String {
    Timestamp::from_second(seconds).unwrap_or_default().to_string()
}

/// Whether `text` is a real day, perhaps with a time, as `taken_at` holds it.
pub fn is_local_time(text: &str) -> bool {
    let starts_with_day = text.get(4..5) == Some("-") && (10..=40).contains(&text.len());
    starts_with_day
        && !text.contains('[')
        && text.trim_end_matches('Z').parse::<jiff::civil::DateTime>().is_ok()
}
