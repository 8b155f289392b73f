//! Makes a plugin's suggestion into names that cannot leave the destination, and that scans and any disk accept.

use std::ffi::OsStr;
use std::path::PathBuf;

use crate::files::file_name;
use crate::{scan, text};

/// The longest name. It leaves room for a number and a sidecar's extension.
const NAME_BYTES: usize = 200;
const MAX_DEPTH: usize = 16;

/// Turns a suggested folder into a safe relative path, which may be empty.
pub fn folder(suggested: &str) -> PathBuf {
    suggested.split(['/', '\\']).filter_map(name).take(MAX_DEPTH).collect()
}

/// Returns the file's new stem, or `None` if it keeps its name. The extension never changes.
pub fn stem(suggested: &str, present: &OsStr) -> Option<String> {
    if suggested == present.to_string_lossy() {
        return None;
    }
    let ending = file_name::split(present).1;
    let split = suggested.split_at_checked(suggested.len().saturating_sub(ending.len()));
    name(split.filter(|(_, last)| last.as_bytes().eq_ignore_ascii_case(ending)).map_or(suggested, |it| it.0))
}

fn name(suggested: &str) -> Option<String> {
    // Windows shares and exFAT disks refuse these characters, and drop a trailing dot or space.
    let is_forbidden = |it: char| r#"/\:*?"<>|"#.contains(it) || text::is_layout_control(it);
    let is_padding = |it: char| it == '.' || it.is_whitespace();
    let whole = suggested.trim_matches(is_padding).replace(is_forbidden, "_");
    let name = whole[..whole.floor_char_boundary(NAME_BYTES)].trim_end_matches(is_padding);
    (!name.is_empty())
        .then(|| if scan::is_ignored(name.as_bytes()) { format!("{name}_") } else { name.into() })
}

#[cfg(test)]
mod tests {
    use std::path::{Component, Path};

    use super::*;

    #[test]
    fn a_suggestion_becomes_plain_names() {
        assert_eq!(folder(r"/../a/./ b. \..\c:d//.hidden/@eaDir"), Path::new("a/b/c_d/hidden/@eaDir_"));
        for (suggested, expected) in [
            ("Dawn", Some("Dawn")),
            ("Dawn.jpg", Some("Dawn")),
            ("Dawn.exe", Some("Dawn.exe")),
            ("../AC/DC\n?", Some("_AC_DC__")),
            ("東", Some("東")),
            ("..", None),
            (".jpg", None),
            ("a:b.JPG", None),
        ] {
            assert_eq!(stem(suggested, "a:b.JPG".as_ref()).as_deref(), expected, "{suggested}");
        }
    }

    #[test]
    fn no_suggestion_leaves_the_destination_or_hides_a_file() {
        let pieces =
            ["..", ".", "/", "\\", " ", "\0", "\u{202e}", "\u{3000}", "#recycle", "a", &"é".repeat(150)];
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..5000 {
            let suggested: String =
                (0..random.usize(..60)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let folder = folder(&suggested);
            let stem = stem(&suggested, "a".as_ref()).unwrap_or("a".into());
            let path = folder.join(stem);
            assert!(
                path.components().count() == folder.components().count() + 1
                    && folder.iter().count() <= MAX_DEPTH
            );
            for part in path.components() {
                let Component::Normal(name) = part else { panic!("{suggested:?}") };
                let name = name.as_encoded_bytes();
                assert!(
                    name.len() <= NAME_BYTES && !scan::is_ignored(name) && !name.contains(&0),
                    "{suggested:?}"
                );
            }
        }
    }
}
