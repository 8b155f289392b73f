//! The names of files and folders.

/// Two such values and an ending still fit the 255 bytes of a name.
const VALUE_BYTES: usize = 120;
const ENDING_BYTES: usize = 10;

/// A value as one visible name: `AC/DC` is `AC-DC`. `None` if nothing is left of it.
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
        let is_spare =
            if part.is_empty() { matches!(letter, '.' | ' ') } else { letter == ' ' && part.ends_with(' ') };
        if !is_spare {
            part.push(letter);
        }
    }
    part.truncate(part.trim_end().len());
    (!part.is_empty()).then_some(part)
}

/// `a.tar.gz` is `a` and `.tar.gz`; `Dr. No` has no ending.
pub fn split_ending(file_name: &str) -> (&str, &str) {
    let is_ending = |it: &str| {
        (1..=ENDING_BYTES).contains(&it.len()) && it.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    let stem = match file_name.rsplit_once('.') {
        Some((stem, ending)) if !stem.is_empty() && is_ending(ending) => match stem.rsplit_once('.') {
            Some((inner, tar)) if !inner.is_empty() && tar.eq_ignore_ascii_case("tar") => inner,
            _ => stem,
        },
        _ => file_name,
    };
    file_name.split_at(stem.len())
}

/// A new name that ends as the present one does.
pub fn with_ending_of(file_name: &str, mut name: String) -> String {
    let (_, ending) = split_ending(file_name);
    if !split_ending(&name).1.eq_ignore_ascii_case(ending) {
        name += ending;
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
        for (stem, ending) in
            [("a.b", ".JPG"), ("a", ".tar.gz"), ("Dr. No", ""), (".profile", ""), ("a.", "")]
        {
            assert_eq!(split_ending(&format!("{stem}{ending}")), (stem, ending));
        }
        assert_eq!(with_ending_of("a.tar.gz", "Vol.2".into()), "Vol.2.tar.gz");
        assert_eq!(with_ending_of("a.JPG", "b.jpg".into()), "b.jpg");
    }
}
