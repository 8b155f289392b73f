//! The names of files and folders.

/// The maximum length of one value. Two such values and an extension still fit the 255 bytes of a file name.
const VALUE_BYTES: usize = 120;
const EXTENSION_BYTES: usize = 10;

/// Turns a value into one path component that is not hidden: `AC/DC` becomes `AC-DC`. Returns `None` if
/// nothing is left of the value.
pub fn path_part(value: &str) -> Option<String> {
    let mut part = String::new();
    for letter in value.chars() {
        let letter = match letter {
            '/' | '\\' => '-',
            _ if letter.is_whitespace() || letter.is_control() => ' ',
            _ => letter,
        };
        if part.len() + letter.len_utf8() > VALUE_BYTES {
            break;
        }
        // A leading dot would hide the file from scans.
        let is_skipped =
            if part.is_empty() { matches!(letter, '.' | ' ') } else { letter == ' ' && part.ends_with(' ') };
        if !is_skipped {
            part.push(letter);
        }
    }
    part.truncate(part.trim_end().len());
    (!part.is_empty()).then_some(part)
}

/// Splits a file name into its stem and extension: `a.tar.gz` gives `a` and `.tar.gz`. `Dr. No` has no extension.
pub fn split_extension(file_name: &str) -> (&str, &str) {
    let is_extension = |it: &str| {
        (1..=EXTENSION_BYTES).contains(&it.len()) && it.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    let stem = match file_name.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() && is_extension(extension) => match stem.rsplit_once('.')
        {
            Some((inner, tar)) if !inner.is_empty() && tar.eq_ignore_ascii_case("tar") => inner,
            _ => stem,
        },
        _ => file_name,
    };
    file_name.split_at(stem.len())
}

/// Appends the extension of `file_name` to `name`, unless `name` already has it.
pub fn with_extension_of(file_name: &str, mut name: String) -> String {
    let (_, extension) = split_extension(file_name);
    if !split_extension(&name).1.eq_ignore_ascii_case(extension) {
        name += extension;
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_becomes_one_visible_name_of_bounded_length() {
        assert_eq!(path_part(" AC/DC\\\n live ").unwrap(), "AC-DC- live");
        assert_eq!(path_part("...And Justice").unwrap(), "And Justice");
        assert_eq!(path_part(&"語".repeat(99)).unwrap(), "語".repeat(40));
        assert_eq!(["", " .. ", "\0"].map(path_part), [None, None, None]);
    }

    #[test]
    fn an_ending_is_found_and_never_doubled() {
        for (stem, extension) in
            [("a.b", ".JPG"), ("a", ".tar.gz"), ("Dr. No", ""), (".profile", ""), ("a.", "")]
        {
            assert_eq!(split_extension(&format!("{stem}{extension}")), (stem, extension));
        }
        assert_eq!(with_extension_of("a.tar.gz", "Vol.2".into()), "Vol.2.tar.gz");
        assert_eq!(with_extension_of("a.JPG", "b.jpg".into()), "b.jpg");
    }
}
