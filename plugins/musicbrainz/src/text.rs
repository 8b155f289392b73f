//! Names and titles, as files and the database write them.

/// Returns a field's trimmed text, unless it is blank.
pub fn present(field: Option<&String>) -> Option<&str> {
    field.map(|text| text.trim()).filter(|text| !text.is_empty())
}

/// Compares names without regard to case and punctuation, since the database has typographic quotes and
/// dashes and files rarely do.
pub fn same_name(one: &str, other: &str) -> bool {
    let letters =
        |name: &str| name.to_lowercase().replace(|character: char| !character.is_alphanumeric(), "");
    let reduced = letters(one);
    if reduced.is_empty() { one == other } else { reduced == letters(other) }
}
