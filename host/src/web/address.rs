//! Addresses within the site.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
const LONGEST: usize = 8 * 1024;

/// Percent-encodes any text as one segment of a path.
pub fn segment(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// Appends a query to a path, leaving out empty values.
pub fn with(path: &str, pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    for (name, value) in pairs.into_iter().filter(|(_, value)| !value.as_ref().is_empty()) {
        query.append_pair(name.as_ref(), value.as_ref());
    }
    match query.finish() {
        query if query.is_empty() => path.into(),
        query => format!("{path}?{query}"),
    }
}

/// Returns whether a browser that follows the address stays on this site. Browsers read `\` as `/`, and skip tabs and
/// line breaks.
pub fn is_local(address: &str) -> bool {
    address.starts_with('/')
        && !address.starts_with("//")
        && address.len() <= LONGEST
        && address.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_paths_are_local() {
        assert!(is_local("/library?tag=a%2F%2Fb"));
        for away in ["", "library", "//host", "/\\host", "/\t/host", "https://host", "/a\r\nset-cookie: b"] {
            assert!(!is_local(away), "{away}");
        }
    }
}
