//! Numbers, sizes and times as people read them.

use maud::{Markup, html};

/// Formats a number like `12,345`.
pub fn number(value: u64) -> String {
    let digits = value.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// Formats a count like `1 item` or `2 items`, for nouns whose plural ends in s.
pub fn count(value: u64, noun: &str) -> String {
    format!("{} {noun}{}", number(value), if value == 1 { "" } else { "s" })
}

/// Formats a size like `1.50 MB`.
pub fn bytes(size: u64) -> String {
    indicatif::DecimalBytes(size).to_string()
}

/// Formats a duration like `3:07` or `1:02:03`.
pub fn duration(seconds: f64) -> String {
    let whole = std::time::Duration::try_from_secs_f64(seconds.round()).unwrap_or_default().as_secs();
    match (whole / 3600, whole / 60 % 60, whole % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}

/// Renders one of the API's times. It shows in UTC until the script converts it to the reader's zone.
pub fn time(rfc_3339: &str) -> Markup {
    let text =
        rfc_3339.parse::<jiff::Timestamp>().map(|time| time.strftime("%-d %b %Y, %H:%M UTC").to_string());
    html! { time datetime=(rfc_3339) { (text.as_deref().unwrap_or(rfc_3339)) } }
}

/// Turns a key such as `camera_make` into `Camera make`.
pub fn label(key: &str) -> String {
    const ACRONYMS: [&str; 11] =
        ["api", "cad", "exif", "gps", "http", "id", "isbn", "iso", "ui", "url", "utc"];
    let words =
        key.split('_').map(|word| if ACRONYMS.contains(&word) { word.to_uppercase() } else { word.into() });
    capital(&words.collect::<Vec<_>>().join(" "))
}

/// Returns the label for a category's items, such as `Images`.
pub fn category(name: &str) -> String {
    match name {
        "archive" | "document" | "ebook" | "image" | "video" => format!("{}s", capital(name)),

        other => label(other),
    }
}

/// Gives an error's message a capital and a full stop.
pub fn sentence(message: &str) -> String {
    format!("{}{}", capital(message), if message.ends_with(['.', '?', '!']) { "" } else { "." })
}

fn capital(text: &str) -> String {
    let mut rest = text.chars();
    rest.next().into_iter().flat_map(char::to_uppercase).chain(rest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_durations_are_grouped() {
        assert_eq!([0, 999, 1000, 1_234_567].map(number), ["0", "999", "1,000", "1,234,567"]);
        assert_eq!([59.6, 3723.0, -1.0, f64::NAN].map(duration), ["1:00", "1:02:03", "0:00", "0:00"]);
    }
}
